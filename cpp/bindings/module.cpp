#include "bindings/bindings.hpp"
#include "kernels/dispatch.hpp"

// Calls share only the thread pool and the active instruction set, which are thread-safe.
PYBIND11_MODULE(_core, module, pybind11::mod_gil_not_used()) {
  using namespace ftcv::interop;
  py::class_<Executor>(module, "Executor")
      .def(py::init<int, bool, py::object>(), "threads"_a, "interruptible"_a, "progress"_a);
  for (const auto bind : {bind_clustering, bind_fuzzy, bind_engine, bind_video, bind_find})
    bind(module);
  py::module_ methods = module.def_submodule("methods");
  MethodBinding::for_each([&](auto bind) { bind(methods); });

  py::enum_<ftcv::InstructionSet>(module, "InstructionSet")
      .value("baseline", ftcv::InstructionSet::kBaseline)
      .value("avx2", ftcv::InstructionSet::kAvx2);
  module.def("get_available_instruction_sets", ftcv::get_available_instruction_sets);
  module.def("use_instruction_set", ftcv::use_instruction_set, "instruction_set"_a);
  module.def("get_active_instruction_set", ftcv::get_active_instruction_set);
  module.attr("has_vectors") = FTCV_VECTORS != 0;
#ifdef __clang__
  module.attr("compiler") = "Clang " __clang_version__;
#elif defined(_MSC_VER)
  module.attr("compiler") = "MSVC " + std::to_string(_MSC_VER);
#else
  module.attr("compiler") = "GCC " __VERSION__;
#endif
}
