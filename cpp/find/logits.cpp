#include "find/logits.hpp"

#include <stdexcept>
#include <string>

#include "find/features.hpp"
#include "nn/forward_pass.hpp"

namespace ftcv::find {
namespace {

// The indices of a cell's outputs, as in training/model.py.
constexpr Index kDamageOutputs = 0;
constexpr Index kTextOutputs = 4;
constexpr Index kIsLine = 8;
constexpr Index kIsBright = 9;
constexpr Index kLog2Width = 10;
constexpr Index kIsOverlaid = 11;
constexpr Index kIsRagged = 12;

// Lower logits stay at byte 0, which saves time.
constexpr int kMinStoredLogit = -7 * kUnit / 2;
constexpr int kRejected = -1;
constexpr Index kMinBandRows = 32;  // in cells; each band recomputes its halo

// Returns kUnit * log2(value). It avoids std::log2, whose last bit differs between platforms.
int compute_fixed_point_log2(double value) {
  int exponent = 0;
  double mantissa = 2 * std::frexp(value, &exponent);
  int result = exponent - 1;
  for (int unit = 1; unit < kUnit; unit *= 2) {
    mantissa *= mantissa;
    result = 2 * result + (mantissa >= 2 ? 1 : 0);
    if (mantissa >= 2) mantissa /= 2;
  }
  return result;
}

// Quantizes the network's `output`, and stores it with `traits` where it exceeds the stored logit.
void store_max_logit(const LogitPlanes& planes, const Box& pixels, int output, int traits) {
  const auto quantized = static_cast<std::uint8_t>(
      std::min((output + kZeroLogit * kUnit / kLogitScale) / (kUnit / kLogitScale), 255));
  const Box box = pixels.intersect(planes.window).to_local(planes.window.begin);
  for (Index y = box.begin[0]; y < box.end[0]; ++y) {
    for (Index x = box.begin[2]; x < box.end[2]; ++x) {
      std::uint8_t& stored = planes.logits.row(y)[x * planes.logits.strides[2]];
      if (stored >= quantized) continue;
      stored = quantized;
      planes.traits.row(y)[x * planes.traits.strides[2]] = static_cast<std::uint8_t>(traits);
    }
  }
}

// get_traits(cell) returns the trait bits, or kRejected to skip the cell.
template <class GetTraits>
void update_logits(Context& context, const nn::Network& network, const ConstView& image,
                   const Levels& levels, Index reduction, const LogitPlanes& planes,
                   Index first_output, const GetTraits& get_traits) {
  if (network.input_channels() != kFeatureCount) {
    throw std::invalid_argument("a detector's network must have 16 input channels, got " +
                                std::to_string(network.input_channels()));
  }
  const Index cell_side = 2 * reduction;
  const Index width = round_up(ceil_div(image.extent[2], cell_side), network.alignment());
  const Index height = round_up(ceil_div(image.extent[0], cell_side), network.alignment());
  const Index top = planes.window.begin[0] / cell_side;
  const Index rows = ceil_div(planes.window.end[0], cell_side) - top;
  const Index bands = std::clamp<Index>(rows / kMinBandRows, 1, context.thread_count());
  const Index output_channels = network.output_channels();
  const auto run_band = [&](Index begin, Index end) {
    FeatureExtractor features(image, levels, reduction, width, height);
    nn::ForwardPass pass(network, width, height,
                         [&](Index y, std::int16_t* cells) { features.write_row(y, cells); });
    for (Index y = top + rows * begin / bands; y < top + rows * end / bands; ++y) {
      const std::int16_t* cell = pass.compute_row(y);
      for (Index x = 0; x < width; ++x, cell += output_channels) {
        const std::int16_t* logits = cell + first_output;
        if (std::max({logits[0], logits[1], logits[2], logits[3]}) <= kMinStoredLogit) continue;
        const int traits = get_traits(cell);
        for (Index k = 0; k < 4 && traits != kRejected; ++k) {
          const Extent corner{(2 * y + k / 2) * reduction, 0, (2 * x + k % 2) * reduction};
          const Box pixel = Box{{}, {reduction, 1, reduction}}.translate(corner);
          if (logits[k] > kMinStoredLogit) store_max_logit(planes, pixel, logits[k], traits);
        }
      }
      context.add_progress(1 / static_cast<double>(rows));
      context.checkpoint();
    }
  };
  context.parallel_for(bands, 1000 * width * rows / bands, run_band);
}

}  // namespace

void update_damage_logits(Context& context, const nn::Network& network, const ConstView& image,
                          const Levels& levels, Index reduction, const WidthLimits& widths,
                          const LogitPlanes& planes) {
  const auto to_log_width = [&](float width) {
    return compute_fixed_point_log2(std::max(width / static_cast<double>(reduction), 1e-3));
  };
  const int scale = compute_fixed_point_log2(static_cast<double>(reduction));
  const int min_width = to_log_width(widths.min_width);
  const int max_speck_width = to_log_width(widths.max_speck_width);
  const int max_line_width = to_log_width(widths.max_line_width);
  const auto get_traits = [&](const std::int16_t* cell) {
    const int width = cell[kLog2Width];
    const int kinds = (cell[kIsLine] < kUnit && width <= max_speck_width ? kSpeck : 0) |
                      (cell[kIsLine] > -kUnit && width <= max_line_width ? kLine : 0);
    if (kinds == 0 || width < min_width) return kRejected;
    const int width_class = std::clamp(3 * (width + scale) / (2 * kUnit), 0, kWidthClasses - 1);
    return kinds | (cell[kIsBright] > -kUnit ? kBright : 0) |
           (cell[kIsBright] < kUnit ? kDark : 0) | width_class * kWidthStep |
           (cell[kIsRagged] > 0 ? kRagged : 0);
  };
  update_logits(context, network, image, levels, reduction, planes, kDamageOutputs, get_traits);
}

void update_text_logits(Context& context, const nn::Network& network, const ConstView& image,
                        const Levels& levels, Index reduction, const LogitPlanes& planes) {
  update_logits(context, network, image, levels, reduction, planes, kTextOutputs,
                [](const std::int16_t* cell) { return cell[kIsOverlaid] > 0 ? kOverlaid : 0; });
}

Index get_detector_alignment(const nn::Network& network) { return 2 * network.alignment(); }

Index get_detector_halo(const nn::Network& network) {
  return round_up(2 * (network.halo() + kFeatureHalo), get_detector_alignment(network));
}

}  // namespace ftcv::find
