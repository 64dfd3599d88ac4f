// NumPy's arrays, as the Python module takes and returns them.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "sparse.hpp"

namespace pbnb {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Floats = Array<double>;
using Ints = Array<int64_t>;
using Flags = Array<bool>;

inline void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

template <class T, class Get>
Array<T> listed(size_t count, Get get) {
  Array<T> result(count);
  T* const data = result.mutable_data();
  for (size_t at = 0; at < count; ++at) data[at] = get(static_cast<int>(at));
  return result;
}

template <class T>
Array<T> copied(const std::vector<T>& values) {
  return Array<T>(values.size(), values.data());
}

template <class T>
std::vector<T> held(const Array<T>& values) {
  return {values.data(), values.data() + values.size()};
}

inline std::vector<int> indices(const Ints& values, size_t count, int least, int most) {
  require(static_cast<size_t>(values.size()) == count, "the arrays differ in length");
  for (size_t at = 0; at < count; ++at)
    require(least <= values.data()[at] && values.data()[at] <= most, "an index is out of range");
  return {values.data(), values.data() + count};
}

inline Lines lines_from(const Ints& starts, const Ints& columns, const Floats& values, int width) {
  require(columns.size() == values.size(), "the arrays differ in length");
  Lines more;
  std::vector<py::ssize_t> last_row(width, -1);
  for (py::ssize_t row = 0; row < starts.size(); ++row) {
    const int64_t first = starts.data()[row];
    const int64_t last = row + 1 < starts.size() ? starts.data()[row + 1] : columns.size();
    require(0 <= first && first <= last && last <= columns.size(), "the rows' starts are amiss");
    for (int64_t at = first; at < last; ++at) {
      const int64_t column = columns.data()[at];
      require(0 <= column && column < width, "an index is out of range");
      require(std::exchange(last_row[column], row) != row, "a row has a column twice");
      more.entries.push_back({static_cast<int>(column), values.data()[at]});
    }
    more.end_line();
  }
  return more;
}

}  // namespace pbnb
