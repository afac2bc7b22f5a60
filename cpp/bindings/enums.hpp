// C++ enumerations as Python's own.
#pragma once

#include <pybind11/native_enum.h>

#include "bindings/bindings.hpp"

namespace bigjump::bindings {

// Binds an enum whose values count up from 0, and returns a function that gives the Python member
// for a value. That looks in a list, whereas pybind11 would call the class, which is much slower.
//
// `name_of` is a `switch` with no default, so the compiler names a value that is not bound. Past
// the last value it returns null.
template <class Enum>
auto bind_enum(py::module_& module, const char* name, const char* (*name_of)(Enum)) {
  py::native_enum<Enum> bound(module, name, "enum.Enum");
  int size = 0;
  for (; name_of(Enum(size)); ++size) bound.value(name_of(Enum(size)), Enum(size));
  bound.finalize();
  std::vector<py::handle> members;  // They live as long as the process does.
  for (int k = 0; k < size; ++k) members.push_back(py::cast(Enum(k)).release());
  return [members](Enum value) { return members[std::size_t(value)]; };
}

}  // namespace bigjump::bindings
