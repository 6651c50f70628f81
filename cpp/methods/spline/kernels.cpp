#include "methods/spline/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

using Value = Pack<double>;
constexpr Index kPackWidth = kLanes<double>;
constexpr Index kPacksPerQuad = kQuadWidth / kPackWidth;

struct LaneTable {
  double ones[1 << kQuadWidth][kQuadWidth]{};

  constexpr LaneTable() {
    for (int bits = 0; bits < 1 << kQuadWidth; ++bits) {
      for (int lane = 0; lane < kQuadWidth; ++lane) ones[bits][lane] = bits >> lane & 1;
    }
  }
};
constexpr LaneTable kLaneTable;

inline Index get_grid_offset(const Quads& quads, const Quad& quad) {
  return (quad.i * quads.middle_size + quad.j) * quads.pitch + quad.x;
}

inline double* get_quad_values(const Quads& quads, Index k, Unknowns vector) {
  return vector.first + (vector.on_grid ? get_grid_offset(quads, quads.first[k])
                                        : (quads.start_index + k) * kQuadWidth);
}

// Stores the pack at `lane` of `quad`. Pixels outside its lane mask retain their values.
inline void store_masked(const Quad& quad, Index lane, Value value, double* first) {
  const Value mask = load_pack(kLaneTable.ones[quad.lane_mask] + lane);
  store_pack(mask > 0 ? value : load_pack(first + lane), first + lane);
}

// Calls use(k, offset, lane, product) for each pack. kBatchSize quads share each load of a tap.
template <bool kFromDifferences, Index kBatchSize, class Use>
inline Index multiply_batches(const Quads& quads, Index begin, const Stencil& stencil,
                              const double* in, const Use& use) {
  for (; begin + kBatchSize <= quads.count; begin += kBatchSize) {
    const double* centers[kBatchSize];
    Value sums[kBatchSize][kPacksPerQuad]{};
    for (Index k = 0; k < kBatchSize; ++k)
      centers[k] = in + get_grid_offset(quads, quads.first[begin + k]);
    for (const Tap* tap = stencil.taps; tap != stencil.taps + stencil.count; ++tap) {
      for (Index k = 0; k < kBatchSize; ++k) {
        for (Index p = 0; p < kPacksPerQuad; ++p) {
          // NOLINTNEXTLINE(misc-const-correctness): the other variant changes it
          Value value = load_pack(centers[k] + tap->offset + p * kPackWidth);
          if constexpr (kFromDifferences) value -= load_pack(centers[k] + p * kPackWidth);
          sums[k][p] += tap->weight * value;
        }
      }
    }
    FTCV_UNROLL
    for (Index k = 0; k < kBatchSize; ++k) {
      for (Index p = 0; p < kPacksPerQuad; ++p)
        use(begin + k, centers[k] - in, p * kPackWidth, sums[k][p]);
    }
  }
  return begin;
}

template <bool kFromDifferences, class Use>
inline void multiply(const Quads& quads, const Stencil& stencil, const double* in, const Use& use) {
  const Index done =
      multiply_batches<kFromDifferences, kPacksPerQuad == 1 ? 6 : 2>(quads, 0, stencil, in, use);
  multiply_batches<kFromDifferences, 1>(quads, done, stencil, in, use);
}

void relax(const Quads& input_quads, const Stencil& stencil, const Relaxation& step,
           const double* rhs, const double* in, double* out) {
  const Quads quads = input_quads;  // a local copy, which no store can alias
  multiply<false>(
      quads, stencil, in, [&, step = step](Index k, Index offset, Index lane, Value product) {
        const Value residual =
            load_pack(rhs + (quads.start_index + k) * kQuadWidth + lane) - product;
        const Value extrapolated = step.in_gain * load_pack(in + offset + lane) +
                                   step.out_gain * load_pack(out + offset + lane);
        store_masked(quads.first[k], lane, extrapolated + step.gain * residual, out + offset);
      });
}

void apply(const Quads& input_quads, const Stencil& stencil, const double* in, double* out) {
  const Quads quads = input_quads;
  multiply<true>(quads, stencil, in, [&](Index k, Index offset, Index lane, Value product) {
    store_masked(quads.first[k], lane, product, out + offset);
  });
}

void scale_and_add(const Quads& input_quads, double out_gain, Unknowns out, double gain,
                   Unknowns in) {
  const Quads quads = input_quads;
  for (Index k = 0; k < quads.count; ++k) {
    double* target = get_quad_values(quads, k, out);
    const double* source = get_quad_values(quads, k, in);
    for (Index lane = 0; lane < kQuadWidth; lane += kPackWidth) {
      store_masked(quads.first[k], lane,
                   out_gain * load_pack(target + lane) + gain * load_pack(source + lane), target);
    }
  }
}

// Each of a quad's four lanes has a separate sum, so the result is the same for any pack width.
DotProduct dot(const Quads& quads, Unknowns first, Unknowns second) {
  Value sums[kPacksPerQuad]{};
  Value squares[kPacksPerQuad]{};
  for (Index k = 0; k < quads.count; ++k) {
    const double* mask = kLaneTable.ones[quads.first[k].lane_mask];
    for (Index p = 0; p < kPacksPerQuad; ++p) {
      const Value factor = load_pack(mask + p * kPackWidth) *
                           load_pack(get_quad_values(quads, k, second) + p * kPackWidth);
      sums[p] += factor * load_pack(get_quad_values(quads, k, first) + p * kPackWidth);
      squares[p] += factor * factor;
    }
  }
  DotProduct product{};
  for (Index lane = 0; lane < kQuadWidth; ++lane) {
    product.sum += Lanes<double>(sums[lane / kPackWidth])[lane % kPackWidth];
    product.squares += Lanes<double>(squares[lane / kPackWidth])[lane % kPackWidth];
  }
  return product;
}

void restrict_to(const Quads& quads, const bool* halved, const FieldView<double>& finer,
                 double* out) {
  constexpr Index kColumns = 3 * kQuadWidth;
  for (Index k = 0; k < quads.count; ++k) {
    const Quad& quad = quads.first[k];
    const Index node[] = {quad.i, quad.j, quad.x};
    Index first[3];
    Index begin[2];
    Index end[2];
    for (int axis = 0; axis < 3; ++axis)
      first[axis] = halved[axis] ? 2 * node[axis] - 3 : node[axis];
    for (int axis = 0; axis < 2; ++axis) {
      begin[axis] = max<Index>(first[axis], 0);
      end[axis] = min(first[axis] + (halved[axis] ? 4 : 1), finer.extent[axis]);
    }
    Value sums[kColumns / kPackWidth]{};
    for (Index i = begin[0]; i < end[0]; ++i) {
      for (Index j = begin[1]; j < end[1]; ++j) {
        const double weight = (halved[0] ? kNodeWeights[i - first[0]] : 1) *
                              (halved[1] ? kNodeWeights[j - first[1]] : 1);
        const double* row = finer.first + (i * finer.extent[1] + j) * finer.pitch + first[2];
        for (Index p = 0; p < kColumns / kPackWidth; ++p)
          sums[p] += weight * load_pack(row + p * kPackWidth);
      }
    }
    double columns[kColumns];
    memcpy(columns, sums, sizeof columns);
    for (Index lane = 0; lane < kQuadWidth; ++lane) {
      const double* c = columns + 2 * lane;
      out[(quads.start_index + k) * kQuadWidth + lane] =
          halved[2] ? kNodeWeights[0] * (c[0] + c[3]) + kNodeWeights[1] * (c[1] + c[2])
                    : columns[lane];
    }
  }
}

// Interpolates a quad whose x has parity kOdd. `nodes` begins at the first node that contributes.
template <int kOdd>
inline void interpolate_nodes(const Value* nodes, Value* pixels) {
  FTCV_UNROLL
  for (int p = 0; p < kPacksPerQuad; ++p) {
    const auto gather_nodes = [&](int side) {
      return make_pack<double>([&](int lane) {
        const int node = (kOdd + p * int{kPackWidth} + lane + 1) / 2 - kOdd + side;
        return Lanes<double>(nodes[node / kPackWidth])[node % kPackWidth];
      });
    };
    const Value weight = make_pack<double>(
        [&](int lane) { return kNodeWeights[(kOdd + p * kPackWidth + lane) % 2]; });
    pixels[p] = weight * gather_nodes(0) + (1 - weight) * gather_nodes(1);
  }
}

void prolong(const Quads& input_quads, const bool* is_halved, const FieldView<double>& input_nodes,
             double* out) {
  const Quads quads = input_quads;
  const FieldView<double> coarser = input_nodes;
  const int halved[] = {is_halved[0], is_halved[1], is_halved[2]};
  const Index strides[] = {coarser.extent[1] * coarser.pitch, coarser.pitch, 1};
  for (Index k = 0; k < quads.count; ++k) {
    const Quad& quad = quads.first[k];
    const Index pixel[] = {quad.i, quad.j, quad.x};
    const double* first = coarser.first;
    for (int axis = 0; axis < 3; ++axis)
      first += ((pixel[axis] + halved[axis]) >> halved[axis]) * strides[axis];
    const auto interpolate_axis = [&](int axis, const auto& load_nodes) {
      if (halved[axis] == 0) return load_nodes(0);
      const double weight = kNodeWeights[pixel[axis] & 1];
      return weight * load_nodes(0) + (1 - weight) * load_nodes(strides[axis]);
    };
    Value nodes[kPacksPerQuad];
    for (Index p = 0; p < kPacksPerQuad; ++p) {
      nodes[p] = interpolate_axis(0, [&](Index offset_i) {
        return interpolate_axis(1, [&](Index offset_j) {
          return load_pack(first + offset_i + offset_j + p * kPackWidth);
        });
      });
    }
    Value even[kPacksPerQuad];
    Value odd[kPacksPerQuad];
    interpolate_nodes<0>(nodes, even);
    interpolate_nodes<1>(nodes, odd);
    double* target = out + get_grid_offset(quads, quad);
    for (Index p = 0; p < kPacksPerQuad; ++p) {
      const Value is_odd = load_pack(kLaneTable.ones[Index{15} * (quad.x & 1)]);
      const Value change = halved[2] == 0 ? nodes[p] : is_odd > 0 ? odd[p] : even[p];
      store_masked(quad, p * kPackWidth, load_pack(target + p * kPackWidth) + change, target);
    }
  }
}

}  // namespace

FTCV_PROVIDE(SplineKernels{relax, apply, scale_and_add, dot, restrict_to, prolong})

}  // namespace ftcv
