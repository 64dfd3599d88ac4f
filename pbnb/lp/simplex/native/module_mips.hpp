// The part of the Python module that deals with integer recourse.
#pragma once

#include <pybind11/pybind11.h>

namespace pbnb {

void bind_bundles(pybind11::module_& module);
void bind_mips(pybind11::module_& module);

}  // namespace pbnb
