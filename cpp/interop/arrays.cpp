#include "interop/arrays.hpp"

#include <type_traits>

namespace ftcv::interop {
namespace {

SampleType get_sample_type(const py::dtype& dtype, const char* name) {
  using Type = SampleType;
  const char kind = dtype.kind();
  const auto pick_type = [bytes = dtype.itemsize()](Type one, Type two, Type four, Type eight) {
    return bytes == 1 ? one : bytes == 2 ? two : bytes == 4 ? four : eight;
  };
  if (kind == 'b' || kind == 'u')
    return pick_type(Type::kUint8, Type::kUint16, Type::kUint32, Type::kUint64);
  if (kind == 'i') return pick_type(Type::kInt8, Type::kInt16, Type::kInt32, Type::kInt64);
  const bool is_long = dtype.itemsize() > 8;
  require(kind == 'f' && (!is_long || dtype.itemsize() == sizeof(long double)),
          "{} has dtype {}: expected bool, integer or floating point", name, dtype);
  return is_long ? Type::kLongDouble
                 : pick_type(Type::kFloat16, Type::kFloat16, Type::kFloat32, Type::kFloat64);
}

bool is_swapped(const py::dtype& dtype) {
  return dtype.byteorder() != '=' && dtype.byteorder() != '|' &&
         !dtype.attr("isnative").cast<bool>();
}

}  // namespace

template <class Byte>
Batch<Byte>::Batch(OptionalArray array, const char* name) : name_(name) {
  if (!array) return;
  const auto batch_axes = array->ndim() - 4;
  require(batch_axes >= 0 && array->size() > 0,
          "{} has shape {}: expected non-empty (batch..., 3 axes, channels)", name,
          array->attr("shape"));
  dtype_code_ = array->dtype().char_();
  const auto* shape = array->shape() + batch_axes;
  const auto* strides = array->strides() + batch_axes;
  first_ = {nullptr,
            get_sample_type(array->dtype(), name),
            {shape[0], shape[1], shape[2]},
            {strides[0], strides[1], strides[2]},
            shape[3],
            strides[3],
            is_swapped(array->dtype()),
            (array->flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0};
  if constexpr (std::is_const_v<Byte>) {
    first_.data = static_cast<Byte*>(array->data());
  } else {
    first_.data = static_cast<Byte*>(array->mutable_data());  // throws for a read-only array
  }
  shape_.assign(array->shape(), shape);
  strides_.assign(array->strides(), strides);
  for (const Index length : shape_) size_ *= length;
}

template <class Byte>
BasicView<Byte> Batch<Byte>::operator[](Index index) const {
  BasicView<Byte> view = first_;
  for (auto axis = shape_.size(); axis-- > 0; index /= shape_[axis]) {
    view.data += index % shape_[axis] * strides_[axis];
  }
  return view;
}

template <class Byte>
void Batch<Byte>::require_shape(const Extent& extent, Index size) const {
  require(size_ == size && first_.extent == extent,
          "{} has {} images of shape {}: expected {} of {}", name_, size_, first_.extent, size,
          extent);
}

template <class Byte>
void Batch<Byte>::require_samples(SampleType type, const char* type_name, Index channels) const {
  require(first_.type == type, "{} has dtype '{}': expected {}", name_, dtype_code_, type_name);
  require(first_.channels == 1 || first_.channels == channels,
          "{} has {} channels: expected 1, or the image's {}", name_, first_.channels, channels);
}

template class Batch<const std::uint8_t>;
template class Batch<std::uint8_t>;

}  // namespace ftcv::interop
