#include "interop/registry.hpp"
#include "methods/labels/labels.hpp"

namespace ftcv::interop {

const MethodBinding labels_binding([](py::module_& module) {
  module.def("labels", make_labels_method);
});

}  // namespace ftcv::interop
