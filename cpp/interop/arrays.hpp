// Converts NumPy arrays to the core's views, and validates their shapes.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <vector>

#include "base/view.hpp"

namespace ftcv::interop {

namespace py = pybind11;

using DoubleArray = py::array_t<double, py::array::c_style | py::array::forcecast>;
using OptionalArray = std::optional<py::array>;

// Raises ValueError unless `condition` holds. Any `values` replace the {} fields of `message`.
template <class... Values>
void require(bool condition, const char* message, const Values&... values) {
  if (condition) return;
  if constexpr (sizeof...(values) == 0)
    throw py::value_error(message);
  else
    throw py::value_error(py::str(message).format(values...).template cast<std::string>());
}

// Views of an array of shape (batch..., 3 spatial axes, channels); null if the array is absent.
template <class Byte>
class Batch {
 public:
  explicit Batch(OptionalArray array, const char* name = "array");  // `name` is for errors

  [[nodiscard]] BasicView<Byte> operator[](Index index) const;
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] const BasicView<Byte>& first() const { return first_; }

  template <class Image>
  void require_same_shape(const Image& image) const {
    if (first_) require_shape(image.first().extent, image.size());
  }

  template <class Image>
  void require_mask(const Image& image) const {
    require_same_shape(image);
    require_samples(SampleType::kUint8, "bool or uint8", image.first().channels);
  }

  void require_float64(const Extent& extent, Index size) const {
    require_shape(extent, size);
    require_samples(SampleType::kFloat64, "float64", 1);
  }

 private:
  void require_shape(const Extent& extent, Index size) const;
  void require_samples(SampleType type, const char* type_name, Index channels) const;

  const char* name_;
  char dtype_code_ = 'B';
  BasicView<Byte> first_;
  std::vector<Index> shape_;
  std::vector<Index> strides_;
  Index size_ = 1;
};

using ConstBatch = Batch<const std::uint8_t>;
using WritableBatch = Batch<std::uint8_t>;

}  // namespace ftcv::interop
