// Checks the recall, false positives and thread independence of the detectors without weights.
#include <cstdlib>

#include "checks.hpp"
#include "find/logits.hpp"
#include "find/logo.hpp"
#include "find/text.hpp"

namespace checks {
namespace {

namespace find = ftcv::find;
using Bytes = std::vector<std::uint8_t>;
using DamagePredicate = bool (*)(Index y, Index x);

constexpr Index kHeight = 240;
constexpr Index kWidth = 400;
constexpr ftcv::Extent kExtent{kHeight, 1, kWidth};

// A row of the letter H.
bool is_letter_pixel(Index y, Index x) {
  return y >= 105 && y < 135 && x >= 100 && x < 300 && x % 25 < 17 &&
         (x % 25 < 3 || x % 25 > 13 || std::abs(y - 120) < 2);
}

// White damage on noisy diagonal waves, which are translated by `shift`.
find::NormalizedImage make_damaged_image(ftcv::Context& context, DamagePredicate damage,
                                         Index shift = 0) {
  Image<std::uint8_t> image(kExtent, 3, [&](Index y, Index, Index x, auto) {
    return static_cast<float>(damage(y, x) ? 250 : 40 + std::abs((x + y + shift) % 200 - 100));
  });
  return {context, make_view(image.samples, kExtent).as_const(), {0, 255}};
}

Bytes run_text_segmentation(ftcv::Context& context, DamagePredicate damage) {
  Bytes planes(2 * kHeight * kWidth, find::kZeroLogit);  // pairs of a label and a logit
  for (Index k = 0; k < kHeight * kWidth; ++k) {
    const bool is_inside = std::abs(k / kWidth - 120) < 25 && std::abs(k % kWidth - 200) < 115;
    planes[2 * k] = is_inside ? find::kInside : find::kAround;
  }
  const find::TextBox box(make_damaged_image(context, damage),
                          make_view(planes, kExtent).as_const(), 12);
  return find::segment_text(context, box, 0).values;
}

Bytes run_logo_detection(ftcv::Context& context, DamagePredicate damage) {
  find::FrameStatistics stats(kWidth, kHeight, kChannels);
  for (Index frame = 0; frame < 8; ++frame)
    stats.add(context, make_damaged_image(context, damage, 23 * frame), 1);
  return find::detect_logo(context, stats, false, 1).values;
}

std::uint64_t check_detector(const std::string& name,
                             Bytes (*detect)(ftcv::Context&, DamagePredicate),
                             DamagePredicate damage) {
  ftcv::Context single_thread(1);
  ftcv::Context four_threads(4);
  const Bytes mask = detect(single_thread, damage);
  check(detect(four_threads, damage) == mask, name + " are the same on any number of threads");
  Index damaged = 0;
  Index true_positives = 0;
  Index marked = 0;
  for (Index k = 0; k < kHeight * kWidth; ++k) {
    const Index is_damaged = damage(k / kWidth, k % kWidth) ? 1 : 0;
    const Index is_marked = mask[k] != 0 ? 1 : 0;
    damaged += is_damaged;
    marked += is_marked;
    true_positives += is_damaged * is_marked;
  }
  check(10 * true_positives > 9 * damaged, name + " are found");
  check(10 * marked < kHeight * kWidth, name + " leave the rest unmarked");
  return compute_checksum(mask);
}

}  // namespace

std::uint64_t check_detectors() {
  return check_detector("letters", run_text_segmentation, is_letter_pixel) +
         check_detector("a logo's letters", run_logo_detection, is_letter_pixel);
}

}  // namespace checks
