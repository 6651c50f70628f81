// The pixels of a text box, and the dominant colors of its strokes.
#pragma once

#include "find/normalized_image.hpp"
#include "find/plane.hpp"

namespace ftcv::find {

// JPEG and video codecs subsample chroma, so it has a lower weight than luma.
struct Color {
  static constexpr float kChromaWeight = 0.7F;

  float luma = 0;
  float u = 0;  // the two chroma channels of NormalizedImage, times kChromaWeight
  float v = 0;

  Color operator+(Color other) const { return {luma + other.luma, u + other.u, v + other.v}; }
  Color operator-(Color other) const { return {luma - other.luma, u - other.u, v - other.v}; }
  Color operator*(float factor) const { return {luma * factor, u * factor, v * factor}; }
  [[nodiscard]] float dot(Color other) const {
    return luma * other.luma + (u * other.u + v * other.v);
  }
  [[nodiscard]] float chroma() const { return std::sqrt(u * u + v * v); }
  [[nodiscard]] float length() const { return std::sqrt(dot(*this)); }
};

// The labels of a TextBox's pixels.
constexpr std::uint8_t kAround = 0;
constexpr std::uint8_t kInside = 1;
constexpr std::uint8_t kOtherText = 2;

// A line of text and the background around it.
struct TextBox {
  Plane<Color> colors;
  BytePlane labels;
  Plane<float> logits;     // from the network: whether a pixel is text
  Index max_stroke_width;  // in pixels

  // The two channels of `planes` are the labels and the quantized logits.
  TextBox(const NormalizedImage& image, const ConstView& planes, Index stroke_width_limit);
};

// Returns the dominant colors of thin shapes in the kInside pixels, in descending order of weight.
std::vector<Color> find_stroke_colors(Context& context, const TextBox& box);

}  // namespace ftcv::find
