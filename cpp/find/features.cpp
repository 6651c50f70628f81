#include "find/features.hpp"

#include <utility>

namespace ftcv::find {
namespace {

constexpr int kWhite = 4080;  // the range of a sample: 255 levels of 16 steps
constexpr int kMaxLuma = 3 * kWhite;
constexpr float kTopHatCeiling = 1.15F * kWhite;

// Returns the table that amplifies faint detail. Its index is the luma difference plus kMaxLuma.
const std::vector<std::int16_t>& get_companding_table() {
  static const std::vector<std::int16_t> table = [] {
    constexpr double kKnee = 0.06;
    constexpr double kGain = 0.7;
    std::vector<std::int16_t> values;
    for (int detail = -kMaxLuma; detail <= kMaxLuma; ++detail) {
      const double relative_detail = detail / (kKnee * kMaxLuma);
      values.push_back(static_cast<std::int16_t>(
          std::lround(kUnit * kGain * relative_detail / std::sqrt(1 + std::abs(relative_detail)))));
    }
    return values;
  }();
  return table;
}

}  // namespace

FeatureExtractor::FeatureExtractor(const ConstView& image, const Levels& levels, Index reduction,
                                   Index width, Index height)
    : image_(image),
      levels_(levels),
      reduction_(reduction),
      width_(width),
      height_(height),
      white_(2 * width, 2 * height),
      black_(2 * width, 2 * height),
      samples_(2 * width * reduction),
      sums_(samples_.size()) {
  for (CellRow& row : window_) {
    row.luma.fill(IntRow(2 * width));
    row.means.fill(IntRow(width));
  }
  column_sums_.fill(IntRow(width + 2 * kFeatureHalo));
  channels_.fill(IntRow(2 * width));
}

void FeatureExtractor::read_pixels(Index y, Index channel, IntRow& values) {
  const auto count = static_cast<Index>(samples_.size());
  std::int32_t* sums = reduction_ == 1 ? values.data() : sums_.data();
  std::fill_n(sums, count, 0);
  for (Index k = 0; k < reduction_; ++k) {
    const Index row = std::clamp<Index>(y * reduction_ + k, 0, image_.extent[0] - 1);
    read_normalized_row(image_, row, channel, levels_, samples_.data());
    std::fill(samples_.begin() + image_.extent[2], samples_.end(), samples_[image_.extent[2] - 1]);
    const float* samples = samples_.data();
    for (Index x = 0; x < count; ++x) {
      const float quantized = std::min(std::max(0.0F, samples[x] * kWhite), float{kWhite});
      sums[x] += static_cast<std::int32_t>(quantized + 0.5F);  // NOLINT(*-incorrect-roundings)
    }
  }
  if (reduction_ == 1) return;
  for (Index x = 0; x < 2 * width_; ++x) {
    std::int64_t sum = 0;
    for (Index k = 0; k < reduction_; ++k) sum += sums[x * reduction_ + k];
    values[x] = static_cast<std::int32_t>(sum / (reduction_ * reduction_));
  }
}

// Luma is at most kMaxLuma. Chroma is scaled so that its detail is within +-kMaxLuma too.
void FeatureExtractor::read_cells(Index y, CellRow& row) {
  const Index width = width_;
  std::int32_t* luma_means = row.means[0].data();
  std::int32_t* green_chroma = row.means[1].data();
  std::int32_t* red_blue_chroma = row.means[2].data();
  for (IntRow& means : row.means) std::fill(means.begin(), means.end(), 0);
  for (Index half = 0; half < 2; ++half) {
    for (Index c = 0; c < image_.channels; ++c) read_pixels(2 * y + half, c, channels_[c]);
    const std::int32_t* first = channels_[0].data();
    const std::int32_t* green = channels_[image_.channels / 2].data();
    const std::int32_t* third = channels_[image_.channels - 1].data();
    std::int32_t* luma = row.luma[half].data();
    for (Index x = 0; x < 2 * width; ++x) luma[x] = first[x] + green[x] + third[x];
    for (Index x = 0; x < width; ++x) luma_means[x] += luma[2 * x] + luma[2 * x + 1];
    std::int16_t* channel_min = white_.values(2 * y + half);
    std::int16_t* inverted_max = black_.values(2 * y + half);
    for (Index x = 0; x < 2 * width; ++x) {
      const auto a = static_cast<std::int16_t>(first[x]);
      const auto b = static_cast<std::int16_t>(green[x]);
      const auto c = static_cast<std::int16_t>(third[x]);
      const std::int16_t lower = std::min(a, b);
      const std::int16_t higher = std::max(a, b);
      channel_min[x] = std::min(lower, c);
      inverted_max[x] = static_cast<std::int16_t>(kWhite - std::max(higher, c));
    }
    white_.commit_row(2 * y + half);
    black_.commit_row(2 * y + half);
    if (image_.channels == 1) continue;
    for (Index x = 0; x < width; ++x)
      green_chroma[x] += 3 * (green[2 * x] + green[2 * x + 1]) - luma[2 * x] - luma[2 * x + 1];
    for (Index x = 0; x < width; ++x) {
      red_blue_chroma[x] +=
          std::abs(first[2 * x] - third[2 * x]) + std::abs(first[2 * x + 1] - third[2 * x + 1]);
    }
  }
  for (Index x = 0; x < width; ++x) {
    luma_means[x] = luma_means[x] / 4;
    green_chroma[x] = 3 * green_chroma[x] / 16;
    red_blue_chroma[x] = 3 * red_blue_chroma[x] / 8;
  }
}

void FeatureExtractor::advance_window() {
  CellRow& row = get_cell_row(next_row_);
  const auto accumulate_row = [&](int sign) {
    for (Index plane = 0; plane < 3; ++plane) {
      std::int32_t* sums = column_sums_[plane].data() + kFeatureHalo;
      const std::int32_t* means = row.means[plane].data();
      for (Index x = 0, width = width_; x < width; ++x) sums[x] += sign * means[x];
    }
  };
  accumulate_row(-1);
  read_cells(std::clamp<Index>(next_row_++, 0, height_ - 1), row);
  accumulate_row(1);
}

void FeatureExtractor::write_top_hat(TopHat& top_hat, Index y, std::int16_t* cells) {
  const std::int16_t* companded = get_companding_table().data() + kMaxLuma;
  const Index width = width_;
  std::int32_t* contrasts = sums_.data();
  for (Index half = 0; half < 2; ++half) {
    const std::int16_t* values = top_hat.values(2 * y + half);
    const std::int16_t* opening = top_hat.compute_opening(2 * y + half);
    for (Index x = 0; x < 2 * width; ++x) {
      contrasts[x] =
          static_cast<std::int32_t>(kMaxLuma * static_cast<float>(values[x] - opening[x]) /
                                    (kTopHatCeiling - static_cast<float>(opening[x])));
    }
    for (Index x = 0; x < width; ++x) {
      for (Index k = 0; k < 2; ++k)
        cells[x * kFeatureCount + 2 * half + k] = companded[contrasts[2 * x + k]];
    }
  }
}

void FeatureExtractor::write_row(Index y, std::int16_t* cells) {
  if (!std::exchange(has_started_, true)) next_row_ = y - kFeatureHalo;
  while (next_row_ <= y + kFeatureHalo) advance_window();
  const Index width = width_;
  for (Index plane = 0; plane < 3; ++plane) {
    std::int32_t* sums = column_sums_[plane].data();
    std::fill_n(sums, kFeatureHalo, sums[kFeatureHalo]);
    std::fill_n(sums + kFeatureHalo + width, kFeatureHalo, sums[kFeatureHalo + width - 1]);
    std::int32_t* local_means = channels_[plane].data();
    for (Index x = 0; x < width; ++x) {
      std::int32_t sum = 0;
      for (Index k = 0; k < kWindowSide; ++k) sum += sums[x + k];
      local_means[x] = sum / static_cast<std::int32_t>(kWindowSide * kWindowSide);
    }
  }
  write_top_hat(white_, y, cells + 4);
  write_top_hat(black_, y, cells + 8);
  const std::int16_t* companded = get_companding_table().data() + kMaxLuma;
  const CellRow& row = get_cell_row(y);
  for (Index x = 0; x < width; ++x, cells += kFeatureCount) {
    for (Index k = 0; k < 4; ++k)
      cells[k] = companded[row.luma[k / 2][2 * x + k % 2] - channels_[0][x]];
    for (Index k = 1; k < 3; ++k) cells[11 + k] = companded[row.means[k][x] - channels_[k][x]];
    const std::int32_t saturation = std::abs(row.means[1][x]) + row.means[2][x];
    cells[14] = static_cast<std::int16_t>(kUnit * row.means[0][x] / kWhite - 3 * kUnit / 2);
    cells[15] = static_cast<std::int16_t>(4 * kUnit * saturation / kMaxLuma);
  }
}

}  // namespace ftcv::find
