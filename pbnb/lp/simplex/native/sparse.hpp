// Sparse vectors and matrices, made to be refilled without allocating.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "work.hpp"

namespace pbnb {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// In the scaled problem, a smaller result of a solve is rounding error.
constexpr double kTiny = 1e-14;

struct Entry {
  int index;
  double value;
};

// A list that leaves its items uninitialised, and can take one without a branch.
template <class T>
class List {
 public:
  size_t size() const { return size_; }
  bool empty() const { return !size_; }
  T* begin() { return store_.data(); }
  T* end() { return begin() + size_; }
  const T* begin() const { return store_.data(); }
  const T* end() const { return begin() + size_; }
  T& operator[](size_t at) { return store_[at]; }
  const T& operator[](size_t at) const { return store_[at]; }
  T& back() { return store_[size_ - 1]; }
  void pop_back() { --size_; }
  void clear() { size_ = 0; }
  void resize(size_t size) {
    if (size >= store_.size()) store_.resize(2 * size + 4);
    size_ = size;
  }
  void push_back(T item) {
    resize(size_ + 1);
    back() = item;
  }
  // Become what `fill(put)` puts, which is `most` items at most. `put(item, false)` puts nothing.
  template <class Fill>
  void refill(size_t most, Fill fill) {
    resize(most);
    T* next = begin();
    fill([&](T item, bool wanted = true) { *next = item, next += wanted; });
    size_ = next - begin();
  }

 private:
  std::vector<T> store_;
  size_t size_ = 0;
};

using Packed = List<Entry>;

struct Triple {
  int row, column;
  double value;
};

struct Line {
  const Entry *first, *last;
  const Entry* begin() const { return first; }
  const Entry* end() const { return last; }
  int size() const { return static_cast<int>(last - first); }
};

// A matrix as a list of lines, which are its rows or its columns.
struct Lines {
  std::vector<int> starts{0};
  Packed entries;

  int size() const { return static_cast<int>(starts.size()) - 1; }
  Line operator[](int line) const {
    return {entries.begin() + starts[line], entries.begin() + starts[line + 1]};
  }
  void clear() {
    starts.assign(1, 0);
    entries.clear();
  }
  void add_line(Line line) {
    for (const Entry& entry : line) entries.push_back(entry);
    end_line();
  }
  void end_line() { starts.push_back(static_cast<int>(entries.size())); }

  // Become `count` lines. `visit(put)` must call `put(line, entry)` for each entry.
  template <class Visit>
  void gather(int count, Visit visit) {
    starts.assign(count + 2, 0);
    visit([&](int line, Entry) { ++starts[line + 2]; });
    for (int line = 0; line < count; ++line) starts[line + 2] += starts[line + 1];
    entries.resize(starts[count + 1]);
    visit([&](int line, Entry entry) { entries[starts[line + 1]++] = entry; });
    starts.pop_back();
  }
};

// How many lines have been added to a vector, and their entries, since `report`.
struct Additions {
  int lines = 0;
  int64_t entries = 0;

  void note(Line line) { ++lines, entries += line.size(); }
  void report(Work& work) {
    work.add(kLines, std::exchange(lines, 0));
    work.add(kEntries, std::exchange(entries, 0));
  }
};

// A dense vector that knows where it may be nonzero. Scanning its bits costs next to nothing and
// gives the places in order, which is all that a sparse triangular solve needs.
struct Marked {
  std::vector<double> values;
  std::vector<uint64_t> bits;
  Additions added;

  // The vector must be all zero, as every walk that clears it leaves it.
  void resize(int size) {
    values.resize(size);
    bits.resize(size / 64 + 1);
  }
  void add(int place, double value) {
    values[place] += value;
    bits[place >> 6] |= uint64_t{1} << (place & 63);
  }
  void add(Line line, double factor) {
    added.note(line);
    for (const Entry& entry : line) add(entry.index, factor * entry.value);
  }
  // Visit the marked places from `first` upwards. A visit may mark higher ones.
  template <class Visit>
  void ascend(int first, Visit visit) {
    for (int word = first >> 6, words = static_cast<int>(bits.size()); word < words; ++word) {
      for (uint64_t left = bits[word]; left;) {
        const int bit = __builtin_ctzll(left);
        visit(64 * word + bit);
        left = bits[word] & (~uint64_t{1} << bit);
      }
    }
  }
  // Take each value out. A visit marks nothing.
  template <class Visit>
  void take_all(Visit visit) {
    for (size_t word = 0; word < bits.size(); ++word) {
      for (uint64_t left = std::exchange(bits[word], 0); left; left &= left - 1) {
        const int place = static_cast<int>(64 * word) + __builtin_ctzll(left);
        visit(place, std::exchange(values[place], 0.0));
      }
    }
  }
  // Take each value out, from the highest place down. A visit may mark lower ones.
  template <class Visit>
  void drain(Visit visit) {
    for (int word = static_cast<int>(bits.size()) - 1; word >= 0; --word) {
      while (bits[word]) {
        const int bit = 63 - __builtin_clzll(bits[word]), place = 64 * word + bit;
        const double value = values[place];
        bits[word] ^= uint64_t{1} << bit;
        values[place] = 0;
        if (std::abs(value) > kTiny) visit(place, value);
      }
    }
  }
};

// The first `size` values of a `Marked`, walked in full. Where many are nonzero, marks cost more.
struct Unmarked {
  double* values;
  int size;
  Additions added{};

  void add(int place, double value) { values[place] += value; }
  void add(Line line, double factor) {
    added.note(line);
    for (const Entry& entry : line) values[entry.index] += factor * entry.value;
  }
  template <class Visit>
  void ascend(int first, Visit visit) {
    for (int place = first; place < size; ++place) visit(place);
  }
  template <class Visit>
  void take_all(Visit visit) {
    ascend(0, [&](int place) { visit(place, std::exchange(values[place], 0.0)); });
  }
  template <class Visit>
  void drain(Visit visit) {
    for (int place = size - 1; place >= 0; --place) {
      const double value = std::exchange(values[place], 0.0);
      if (std::abs(value) > kTiny) visit(place, value);
    }
  }
};

// Call `use` with a vector's first `size` values, and with their marks unless `dense`.
template <class Use>
void work_in(Marked& vector, int size, bool dense, Work& work, Use use) {
  Unmarked plain{vector.values.data(), size};
  dense ? use(plain) : use(vector);
  (dense ? plain.added : vector.added).report(work);
  work.add(kScanned, dense ? size : vector.bits.size());
}

}  // namespace pbnb
