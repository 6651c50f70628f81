// Checks that a network with random weights matches a direct convolution, and gives identical
// logits on every instruction set and thread count.
#include "checks.hpp"
#include "find/features.hpp"
#include "find/hysteresis.hpp"
#include "kernels/dispatch.hpp"
#include "nn/forward_pass.hpp"

namespace checks {
namespace {

namespace find = ftcv::find;
namespace nn = ftcv::nn;
using Bytes = std::vector<std::uint8_t>;

// Returns a pseudo-random value from -limit to limit, independent of the standard library.
int hash_to_range(Index index, int limit) {
  const auto mixed = static_cast<std::uint32_t>(index + 1) * 2654435761U;
  return static_cast<int>(((mixed ^ (mixed >> 15U)) * 2246822519U >> 8U) % (2 * limit + 1)) - limit;
}

nn::Layer make_layer(nn::Resampling resampling, Index kernel_size, Index inputs, Index outputs) {
  nn::Layer layer{resampling, kernel_size, inputs, 10, {}, {}};
  for (Index k = 0; k < kernel_size * kernel_size * inputs * outputs; ++k)
    layer.weights.push_back(static_cast<std::int16_t>(hash_to_range(k + 7 * inputs, 220)));
  for (Index k = 0; k < outputs; ++k) layer.biases.push_back(hash_to_range(k, 50000));
  return layer;
}

void check_one_layer() {
  constexpr Index kWidth = 13;
  constexpr Index kHeight = 5;
  constexpr Index kInputs = 24;
  const nn::Layer layer = make_layer(nn::Resampling::kNone, 3, kInputs, 32);
  const auto get_input = [](Index y, Index x, Index c) {
    const bool is_inside = y >= 0 && y < kHeight && x >= 0 && x < kWidth;
    return is_inside ? hash_to_range((y * kWidth + x) * kInputs + c, nn::kMaxActivation) : 0;
  };
  const nn::Network network({layer});
  nn::ForwardPass pass(network, kWidth, kHeight, [&](Index y, std::int16_t* cells) {
    for (Index k = 0; k < kWidth * kInputs; ++k)
      cells[k] = static_cast<std::int16_t>(get_input(y, k / kInputs, k % kInputs));
  });
  Index mismatch_count = 0;
  for (Index y = 0; y < kHeight; ++y) {
    const std::int16_t* row = pass.compute_row(y);
    for (Index k = 0; k < kWidth * 32; ++k) {
      int sum = layer.biases[k % 32];
      for (Index tap = 0; tap < 9 * kInputs; ++tap) {
        sum +=
            layer.weights[k % 32 * 9 * kInputs + tap] *
            get_input(y + tap / (3 * kInputs) - 1, k / 32 + tap / kInputs % 3 - 1, tap % kInputs);
      }
      mismatch_count +=
          row[k] == std::clamp<int>(sum >> layer.shift, -nn::kMaxActivation, nn::kMaxActivation)
              ? 0
              : 1;
    }
  }
  check(mismatch_count == 0, "a convolution is the sum of its products");
}

// Returns the logit and traits of each pixel, followed by the mask.
Bytes run_detection(int threads) {
  constexpr ftcv::Extent kExtent{150, 1, 91};
  const nn::Network network({make_layer(nn::Resampling::kNone, 3, find::kFeatureCount, 16),
                             make_layer(nn::Resampling::kMaxPool, 3, 16, 32),
                             make_layer(nn::Resampling::kNone, 3, 32, 16),
                             make_layer(nn::Resampling::kUpsampleAdd, 3, 16, 16),
                             make_layer(nn::Resampling::kNone, 1, 16, 16)});
  Image<std::uint8_t> image(kExtent, 3, [](Index y, Index, Index x, auto) {
    return static_cast<float>(128 + hash_to_range(y / 3 * 100 + x / 2, 100));
  });
  Bytes planes(2 * ftcv::get_volume(kExtent));
  Bytes mask(ftcv::get_volume(kExtent));
  const ftcv::WritableView planes_view = make_view(planes, kExtent);
  ftcv::Context context(threads);
  for (const Index reduction : {1, 4}) {
    find::update_damage_logits(context, network, make_view(image.samples, kExtent).as_const(),
                               {0, 255}, reduction, {0, 1e6F, 1e6F},
                               {{{}, kExtent}, planes_view.channel(0), planes_view.channel(1)});
  }
  find::Thresholds high{};
  find::Thresholds low{};
  high.fill(find::kZeroLogit + find::kLogitScale);
  low.fill(find::kZeroLogit);
  find::apply_hysteresis(context, planes_view.as_const(), high, low, 5, make_view(mask, kExtent));
  check(std::count(mask.begin(), mask.end(), 0) % static_cast<Index>(mask.size()) > 0,
        "random weights mark some pixels but not all");
  planes.insert(planes.end(), mask.begin(), mask.end());
  return planes;
}

}  // namespace

std::uint64_t check_network() {
  const ftcv::InstructionSet original_set = ftcv::get_active_instruction_set();
  const Bytes expected = run_detection(1);
  for (const ftcv::InstructionSet set : ftcv::get_available_instruction_sets()) {
    ftcv::use_instruction_set(set);
    check_one_layer();
    check(run_detection(4) == expected,
          "the logits are the same on any instruction set and threads");
  }
  ftcv::use_instruction_set(original_set);
  return compute_checksum(expected);
}

}  // namespace checks
