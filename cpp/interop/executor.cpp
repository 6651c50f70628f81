#include "interop/executor.hpp"

#include <chrono>
#include <exception>
#include <thread>

namespace ftcv::interop {
namespace {

// Returns the exception that `action` threw, or null. During shutdown, Python ends a thread that
// requests the GIL by a forced unwind, which would free memory that other threads still use. That
// is not a C++ exception, and such a thread sleeps here until the process exits.
std::exception_ptr capture_exception(const std::function<void()>& action) {
  try {
    action();
    return nullptr;
  } catch (...) {
    while (!std::current_exception()) std::this_thread::sleep_for(std::chrono::hours(1));
    return std::current_exception();
  }
}

// Handles signals and reports progress. Uses the C API, so a forced unwind runs no destructor.
void poll_python(const py::object& progress, double fraction) {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  if (progress.is_none()) return;
  PyObject* result = PyObject_CallFunction(progress.ptr(), "d", fraction);
  if (result == nullptr) throw py::error_already_set();
  Py_DECREF(result);
}

}  // namespace

void Executor::run_without_gil(const std::function<void(Context&)>& work) const {
  PyThreadState* state = PyThreadState_Get();
  Context::PollCallback poll;
  if (interruptible || !progress.is_none()) {
    poll = [&](double fraction) {
      const std::exception_ptr failure = capture_exception([&] {
        PyEval_RestoreThread(state);
        poll_python(progress, fraction);
      });
      PyEval_SaveThread();
      if (failure) std::rethrow_exception(failure);
    };
  }
  Context context(threads, poll);
  PyEval_SaveThread();
  const std::exception_ptr failure = capture_exception([&] { work(context); });
  capture_exception([&] { PyEval_RestoreThread(state); });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ftcv::interop
