// Giving up the GIL and taking it back, in a way that outlasts the interpreter.
//
// Once Python has begun to exit, it ends any daemon thread that asks for the GIL by unwinding its
// stack. That aborts the process at the first destructor, and frees Python objects without the GIL
// on the way. Such a thread is parked here instead, as Python itself does from 3.14.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <optional>
#include <thread>
#include <utility>

#include "numerics/portable.hpp"

namespace bigjump::bindings {

namespace py = pybind11;

// Returns step(), which may ask for the GIL. Inlined in a destructor, it could lose its cleanup.
template <class Step>
BIGJUMP_NOINLINE auto parking_at_exit(const Step& step) {
  struct Watch {
    int exceptions = std::uncaught_exceptions();
    bool returned = false;
    ~Watch() {
      // Only the end of the thread unwinds its stack without an exception.
      while (!returned && std::uncaught_exceptions() == exceptions)
        std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } watch;
  auto result = step();
  watch.returned = true;
  return result;
}

// This thread runs without the GIL while one of these lives.
class GilReleased {
 public:
  GilReleased() { release(); }
  GilReleased(const GilReleased&) = delete;
  ~GilReleased() { retake(); }

 private:
  friend class GilHeld;

  static void release() { state_ = PyEval_SaveThread(); }
  static void retake() {
    parking_at_exit([] {
      PyEval_RestoreThread(std::exchange(state_, nullptr));
      return true;
    });
  }

  // Kept here, because Python forgets a daemon thread's state when it exits.
  static inline thread_local PyThreadState* state_ = nullptr;
};

// This thread holds the GIL while one of these lives.
class GilHeld {
 public:
  GilHeld() {
    if (GilReleased::state_) {
      GilReleased::retake();
    } else {  // It has the GIL already, or is one of the core's own threads.
      before_ = parking_at_exit([] { return PyGILState_Ensure(); });
    }
  }
  GilHeld(const GilHeld&) = delete;
  ~GilHeld() { before_ ? PyGILState_Release(*before_) : GilReleased::release(); }

 private:
  std::optional<PyGILState_STATE> before_;
};

// function(arguments...), with the GIL held. Any Python code may give it up and ask for it again.
template <class Result = py::object, class... Arguments>
Result call_python(const py::object& function, Arguments&&... arguments) {
  const py::tuple packed = py::make_tuple(std::forward<Arguments>(arguments)...);
  const auto result = py::reinterpret_steal<py::object>(
      parking_at_exit([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); }));
  if (!result) throw py::error_already_set();
  return parking_at_exit([&] { return result.template cast<Result>(); });
}

}  // namespace bigjump::bindings
