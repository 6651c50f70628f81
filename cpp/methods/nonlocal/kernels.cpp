#include "methods/nonlocal/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

constexpr Index kSize = kPatchPixels;

// Writes the similar patches to `samples` and the target to `residuals`, minus the mean patch.
template <class Real>
void subtract_mean(const PatchGroup<Real>& group, Real* samples, Real* residuals) {
  const FieldView<Real> values = group.values;
  const Real inverse_count = 1 / static_cast<Real>(group.count);
  for (Index c = 0; c < values.channels; ++c, samples += group.count * kSize) {
    for (Index i = 0; i < kSize; i += kLanes<Real>) {
      const Real* first =
          values.first + (i / kPatchSide * values.channels + c) * values.pitch + i % kPatchSide;
      const Pack<Real> target = load_pack(first + group.target);
      const Cursor<Real, Pack<Real>> at{i};
      Pack<Real> sum{};
      for (Index k = 0; k < group.count; ++k) {
        const Pack<Real> sample = (load_pack(first + group.similar[k]) - target) * group.unit;
        at.store(samples + k * kSize, sample);
        sum += sample;
      }
      const Pack<Real> mean = sum * inverse_count;
      for (Index k = 0; k < group.count; ++k)
        at.store(samples + k * kSize, at(samples + k * kSize) - mean);
      at.store(residuals + c * kSize, -mean);
    }
  }
}

// Adds the samples' outer products to the upper triangle, in blocks that stay in registers.
template <class Real>
void accumulate_scatter(const Real* samples, Index count, Real* matrix) {
  constexpr Index kRows = 8;
  for (Index i = 0; i < kSize; i += kRows) {
    for (Index j = i; j < kSize; j += kLanes<Real>) {
      Pack<Real> sums[kRows];
      for (Index k = 0; k < kRows; ++k) sums[k] = load_pack(matrix + (i + k) * kSize + j);
      for (const Real* sample = samples; sample != samples + count * kSize; sample += kSize) {
        const Pack<Real> columns = load_pack(sample + j);
        for (Index k = 0; k < kRows; ++k) sums[k] += sample[i + k] * columns;
      }
      for (Index k = 0; k < kRows; ++k)
        Cursor<Real, Pack<Real>>{j}.store(matrix + (i + k) * kSize, sums[k]);
    }
  }
}

// Eliminates the earlier rows from row k, in the columns from kFirst on.
template <Index kFirst, class Real>
void eliminate_row(Real* matrix, const Real* inverse_pivots, Index k) {
  constexpr Index kPacks = (kSize - kFirst) / kLanes<Real>;
  Pack<Real> row[kPacks];
  memcpy(row, matrix + k * kSize + kFirst, sizeof row);
  for (Index m = 0; m < k; ++m) {
    const Real factor = matrix[m * kSize + k] * inverse_pivots[m];
    FTCV_UNROLL
    for (Index p = 0; p < kPacks; ++p)
      row[p] -= factor * load_pack(matrix + m * kSize + kFirst + p * kLanes<Real>);
  }
  memcpy(matrix + k * kSize + kFirst, row, sizeof row);
}

// Factorizes `matrix` as U' D^-1 U, where D is the diagonal of U, bounded below by `min_pivots`.
template <Index kFirst, class Real>
void factorize(Real* matrix, const Real* min_pivots, Real* inverse_pivots) {
  for (Index k = kFirst; k < kFirst + kLineBlock; ++k) {
    eliminate_row<kFirst>(matrix, inverse_pivots, k);
    inverse_pivots[k] = 1 / max(matrix[k * kSize + k], min_pivots[k]);
    for (Index j = kFirst; j <= k; ++j) matrix[k * kSize + j] = 0;
  }
  if constexpr (kFirst + kLineBlock < kSize)
    factorize<kFirst + kLineBlock>(matrix, min_pivots, inverse_pivots);
}

// Forward and back substitution. Within its first block, each row of `matrix` is zero up to the
// diagonal. kGroup channels are interleaved, since their dependency chains are independent.
template <int kGroup, class Real>
void solve_factorized(const Real* matrix, const Real* inverse_pivots, Real* vectors) {
  for (Index k = 0; k < kSize; ++k) {
    Real factors[kGroup];
    for (int c = 0; c < kGroup; ++c) factors[c] = vectors[c * kSize + k] * inverse_pivots[k];
    for_each_pack<Real>(k / kLineBlock * kLineBlock, kSize, [&](auto at) {
      for (int c = 0; c < kGroup; ++c)
        at.store(vectors + c * kSize,
                 at(vectors + c * kSize) - factors[c] * at(matrix + k * kSize));
    });
  }
  for (Index k = kSize - 1; k >= 0; --k) {
    for (Real* vector = vectors; vector != vectors + kGroup * kSize; vector += kSize) {
      Real sums[kLineBlock];
      for_each_pack<Real>(0, kLineBlock, [&](auto at) {
        Pack<Real> sum{};
        // The block with the most recently computed element comes last, to hide its latency.
        for (Index j = kSize - kLineBlock; j + kLineBlock > k; j -= kLineBlock)
          sum += at(matrix + k * kSize + j) * at(vector + j);
        at.store(sums, sum);
      });
      const Real sum =
          ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
      vector[k] = (vector[k] - sum) * inverse_pivots[k];
    }
  }
}

// With covariance C and noise N, the expectation of y is y - N (C + N)^-1 (y - mean).
template <class Real>
Real estimate(const PatchGroup<Real>& group, Real* changes, Real* scratch) {
  const Index count = group.count * group.values.channels;
  Real* matrix = scratch + count * kSize;
  subtract_mean(group, scratch, changes);
  memset(matrix, 0, kSize * kSize * sizeof(Real));
  // One channel's samples fit in the L1 cache, but three do not.
  for (Index first = 0; first < count; first += group.count)
    accumulate_scatter(scratch + first * kSize, group.count, matrix);
  Real trace = 0;
  for (Index k = 0; k < kSize; ++k) trace += matrix[k * kSize + k];
  if (trace < Real{1e-20F}) return 0;
  Real noise[kSize];
  Real inverse_pivots[kSize];
  for (Index k = 0; k < kSize; ++k)
    matrix[k * kSize + k] += noise[k] = group.noise[k] * (trace / kSize);
  factorize<0>(matrix, noise, inverse_pivots);
  for_each_channel_group(group.values.channels, [&](Index channel, auto channel_group) {
    solve_factorized<decltype(channel_group)::kCount>(matrix, inverse_pivots,
                                                      changes + channel * kSize);
  });
  for (Real* change = changes; change != changes + group.values.channels * kSize; change += kSize) {
    for (Index k = 0; k < kSize; ++k) change[k] = -noise[k] * change[k] / group.unit;
  }
  return trace / static_cast<Real>(kSize * count);
}

}  // namespace

FTCV_PROVIDE(NonLocalKernels<float>{estimate<float>})
FTCV_PROVIDE(NonLocalKernels<double>{estimate<double>})

}  // namespace ftcv
