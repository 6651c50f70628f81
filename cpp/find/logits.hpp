// Runs the network on an image, and stores a logit and traits for each pixel.
#pragma once

#include "find/normalized_image.hpp"
#include "nn/network.hpp"

namespace ftcv::find {

// A logit is quantized to one byte: kZeroLogit + kLogitScale * logit. Byte 0 means no detection.
constexpr int kLogitScale = 8;
constexpr int kZeroLogit = 64;

// The bits of a pixel's traits. A short dash is both a speck and a line, and a faint rim may be
// both bright and dark.
constexpr std::uint8_t kSpeck = 1;
constexpr std::uint8_t kLine = 2;
constexpr std::uint8_t kBright = 4;
constexpr std::uint8_t kDark = 8;
constexpr std::uint8_t kOverlaid = 1;  // the only trait of text: it is not part of the scene
// Bits 4 to 6 are the width class: three classes for each factor of 4, starting at one pixel.
constexpr int kWidthStep = 16;
constexpr int kWidthClasses = 8;
constexpr std::uint8_t kRagged = 128;  // of a line: a crack or lint
constexpr int kTraitCombinations = 256;

// The output planes for a window of the image, with one byte for each pixel.
struct LogitPlanes {
  Box window;
  WritableView logits;
  WritableView traits;
};

// Limits in image pixels.
struct WidthLimits {
  float min_width;  // of a speck or a line
  float max_speck_width;
  float max_line_width;
};

// Both run the network on the image downsampled by `reduction`. Where the new logit is greater than
// the one in `planes`, they replace it and its traits.
void update_damage_logits(Context& context, const nn::Network& network, const ConstView& image,
                          const Levels& levels, Index reduction, const WidthLimits& widths,
                          const LogitPlanes& planes);
void update_text_logits(Context& context, const nn::Network& network, const ConstView& image,
                        const Levels& levels, Index reduction, const LogitPlanes& planes);

// In the network's input pixels. A crop gives the same logits as the full image if its origin is a
// multiple of the alignment, and it extends by the halo around the window.
Index get_detector_halo(const nn::Network& network);
Index get_detector_alignment(const nn::Network& network);

}  // namespace ftcv::find
