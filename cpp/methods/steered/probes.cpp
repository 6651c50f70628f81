// Builds the offsets that the neighbor search tests around a node.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "base/lazy.hpp"
#include "methods/steered/kernels.hpp"

namespace ftcv {
namespace {

constexpr int kListedSectors = Geometry<2>::kSectorCount / 2;  // the others are their reflections
constexpr int kNormalSector = 2;
constexpr double kSearchArea = 1800;  // of the searched ellipse, in pixels
// Distant probes are subsampled: the step between ranks grows by 1 every `kDenseRanks` ranks.
constexpr std::size_t kDenseRanks = 24;

using Candidate = std::pair<std::int64_t, std::int16_t>;  // distance, offset

constexpr int kPitch = 1 << Geometry<2>::kLog2Pitch[0];

struct ProbePosition {
  int row;
  int column;
};

ProbePosition decode_offset(int offset) {
  const int row = (offset + (offset < 0 ? -kPitch : kPitch) / 2) / kPitch;
  return {row, offset - row * kPitch};
}

// Inverts `quantize_metric`, which indexes twice the gradient angle on the diamond |x| + |y| = 1.
double get_gradient_angle(int index) {
  const double quadrants = 4.0 * index / kAngleCount;
  const double x = std::abs(quadrants - 2) - 1;
  const double y = (1 - std::abs(x)) * (quadrants > 2 ? -1 : 1);
  return std::atan2(y, x) / 2;
}

std::array<std::vector<Candidate>, kListedSectors> list_candidates(double anisotropy,
                                                                   double angle) {
  constexpr double kPi = 3.14159265358979323846;
  // Slightly under tan(22.5 degrees), so that rounding cannot move a pixel to another sector.
  constexpr double kHalfSector = 0.414;
  const double cosine = std::cos(angle);
  const double sine = std::sin(angle);
  const double limit = kSearchArea / (kPi * anisotropy);
  const auto reach = std::min(Geometry<2>::kHalo[0] - kDenseSpacing - 1,
                              static_cast<Index>(std::sqrt(limit) * anisotropy));
  std::array<std::vector<Candidate>, kListedSectors> sectors;
  for (Index y = 0; y <= reach; ++y) {
    for (Index x = y > 0 ? -reach : 1; x <= reach; ++x) {
      const double normal = static_cast<double>(x) * cosine + static_cast<double>(y) * sine;
      const double tangent =
          (static_cast<double>(y) * cosine - static_cast<double>(x) * sine) / anisotropy;
      const double distance = normal * normal + tangent * tangent;
      if (distance > limit) continue;
      const bool is_tangential = std::abs(normal) < kHalfSector * std::abs(tangent);
      const bool is_normal = std::abs(tangent) < kHalfSector * std::abs(normal);
      const int sector = is_tangential          ? 0
                         : is_normal            ? kNormalSector
                         : normal * tangent > 0 ? 1
                                                : 3;
      const Index sign = (is_tangential ? tangent : normal) > 0 ? 1 : -1;
      // Quantized, so that ties are broken by offset and not by platform-dependent rounding.
      sectors[sector].emplace_back(static_cast<std::int64_t>(distance * 65536 + 0.25),
                                   static_cast<std::int16_t>(sign * (y * kPitch + x)));
    }
  }
  return sectors;
}

// Appends one sector's list to `offsets`. A short list is padded with zeros: the node itself.
void append_probes(std::vector<Candidate>& sector, std::vector<std::int16_t>& offsets) {
  std::sort(sector.begin(), sector.end());
  for (std::size_t rank = 0, count = kProbeCount; count > 0; --count) {
    offsets.push_back(rank < sector.size() ? sector[rank].second : std::int16_t{0});
    rank += 1 + rank / kDenseRanks;
  }
  offsets.push_back(kNoProbe);
}

// Replaces the last probes with distant ones along the gradient. An elongated ellipse ends a few
// pixels across the edge, so a hole parallel to the edge would be filled from one side only.
void extend_normal_sector(double angle, std::vector<std::int16_t>& offsets) {
  constexpr std::array kDistances{3, 5, 8, 12, 16, 20, 25, 30, 35, 40, 45, 50};
  auto probe = offsets.end() - 1 - kDistances.size();
  const auto last = std::find(offsets.end() - kListLength, probe, 0);
  const auto [row, column] = decode_offset(*(last - 1));
  const double last_distance = column * std::cos(angle) + row * std::sin(angle);
  double deflection = 0.1;  // radians; alternates, so that some probes stay inside a border
  for (const int distance : kDistances) {
    const double length = std::min(std::round(last_distance) + distance + 0.01, 59.0);
    const auto y = std::lround(length * std::sin(angle + deflection));
    const auto x = std::lround(length * std::cos(angle + deflection));
    *probe++ = static_cast<std::int16_t>(y * kPitch + x);
    deflection = -deflection;
  }
}

struct ImageProbes {
  std::vector<std::int16_t> offsets;
  std::vector<std::int32_t> first_blocks{0};
  std::vector<ProbeBytes> row_bits;
  std::vector<std::int16_t> corners;
  std::vector<ProbeBytes> columns;

  ImageProbes() {
    for (int metric = 0; metric < kAnisotropyCount * kAngleCount; ++metric) {
      const int exponent = metric / kAngleCount;
      const double angle = get_gradient_angle(metric % kAngleCount);
      auto sectors = list_candidates(std::pow(kAnisotropyRatio, exponent), angle);
      const std::size_t first = offsets.size();
      for (int sector = 0; sector < kListedSectors; ++sector) {
        append_probes(sectors[sector], offsets);
        if (sector == kNormalSector) extend_normal_sector(angle, offsets);
      }
      for (int k = 0; k < kListedSectors * kListLength; ++k) {
        const std::int16_t offset = offsets[first + k];
        offsets.push_back(offset == kNoProbe ? offset : static_cast<std::int16_t>(-offset));
      }
      for (int rank = 0; rank < kProbeCount; rank += kRoundSize)
        cover_with_blocks(&offsets[first + rank]);
    }
  }

  // Covers one round greedily: each block starts at the topmost remaining probe.
  void cover_with_blocks(const std::int16_t* round) {
    constexpr int kMaxCoordinate = Geometry<2>::kHalo[0] - kDenseSpacing;  // within any block
    constexpr std::uint8_t kNotInBlock = 128;
    std::vector<std::pair<ProbePosition, int>> uncovered;
    uncovered.reserve(kListedPerRound);
    for (int k = 0; k < kListedPerRound; ++k)
      uncovered.emplace_back(decode_offset(round[k / kRoundSize * kListLength + k % kRoundSize]),
                             k);
    ProbeBytes bits{};
    ProbeBytes mirrored_bits{};
    const auto is_above = [](const auto& a, const auto& b) { return a.first.row < b.first.row; };
    while (!uncovered.empty() || corners.size() % kBlockUnroll != 0) {
      const auto topmost = std::min_element(uncovered.begin(), uncovered.end(), is_above);
      const ProbePosition seed = uncovered.empty() ? ProbePosition{} : topmost->first;
      const int top = std::min(seed.row, kMaxCoordinate + 1 - kBlockHeight);
      int start = std::min(seed.column, kMaxCoordinate + 1 - kBlockWidth);
      for (const auto& [position, k] : uncovered) {
        if (position.row < top + kBlockHeight && position.column > seed.column - kBlockWidth)
          start = std::min(start, position.column);
      }
      corners.push_back(static_cast<std::int16_t>(top * kPitch + start));
      ProbeBytes& block_columns = columns.emplace_back();
      std::fill_n(block_columns.bytes, kListedPerRound, kNotInBlock);
      const auto try_assign = [&](const std::pair<ProbePosition, int>& probe) {
        const int row = probe.first.row - top;
        const int column = probe.first.column - start;
        if (row >= kBlockHeight || column < 0 || column >= kBlockWidth) return false;
        block_columns.bytes[probe.second] = static_cast<std::uint8_t>(column);
        bits.bytes[probe.second] = static_cast<std::uint8_t>(1 << row);
        mirrored_bits.bytes[probe.second] =
            static_cast<std::uint8_t>(1 << (kBlockHeight - 1 - row));
        return true;
      };
      uncovered.erase(std::remove_if(uncovered.begin(), uncovered.end(), try_assign),
                      uncovered.end());
    }
    row_bits.insert(row_bits.end(), {bits, mirrored_bits});
    first_blocks.push_back(static_cast<std::int32_t>(corners.size()));
  }
};

// One sector for each of a voxel's 26 neighbors, with the offsets closest to its direction.
struct VolumeProbes {
  std::vector<std::int16_t> offsets;

  VolumeProbes() {
    using Shape = Geometry<3>;
    constexpr int kReach = Shape::kHalo[0] - 2;
    std::array<std::vector<Candidate>, 27> sectors;
    for (int i = -kReach; i <= kReach; ++i) {
      for (int j = -kReach; j <= kReach; ++j) {
        for (int k = -kReach; k <= kReach; ++k) {
          const int max_component = std::max({std::abs(i), std::abs(j), std::abs(k)});
          const auto quantize = [max_component](int d) {
            return 5 * std::abs(d) <= 2 * max_component ? 1 : d > 0 ? 2 : 0;
          };
          const int offset = i * (1 << Shape::kLog2Pitch[0]) + j * (1 << Shape::kLog2Pitch[1]) + k;
          sectors[9 * quantize(i) + 3 * quantize(j) + quantize(k)].emplace_back(
              i * i + j * j + k * k, static_cast<std::int16_t>(offset));
        }
      }
    }
    for (std::size_t sector = 0; sector < sectors.size(); ++sector) {
      if (sector != sectors.size() / 2) append_probes(sectors[sector], offsets);
    }
  }
};

Lazy<ImageProbes> image_probes;
Lazy<VolumeProbes> volume_probes;

}  // namespace

ProbeTables get_probe_tables(int rank) {
  if (rank > 2) return {volume_probes.get().offsets.data(), nullptr, nullptr, nullptr, nullptr};
  const ImageProbes& lists = image_probes.get();
  return {lists.offsets.data(), lists.first_blocks.data(), lists.row_bits.data(),
          lists.corners.data(), lists.columns.data()};
}

}  // namespace ftcv
