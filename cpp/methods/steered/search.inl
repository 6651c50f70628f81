// Finds the first known probes in each sector of a pack of nodes. Both searches give equal results.

// The rank of each hit in its sector's list, or `kProbeCount` if the list has too few hits.
template <int kHitCount, int kSectorCount, Index kLaneCount>
struct Hits {
  std::uint8_t ranks[kHitCount][kLaneCount * kSectorCount];  // [hit][lane * kSectorCount + sector]
};

// The scalar search, one round at a time. An unfinished (lane, sector) pair is queued again without
// a branch, because mispredictions would cost more than all the probes.
template <int kHitCount, int kSectorCount, Index kLaneCount>
void find_hits(const ProbeTables& probes, const std::uint8_t* const* centers, const Index* metrics,
               Hits<kHitCount, kSectorCount, kLaneCount>& hits) {
  constexpr int kCount = kSectorCount * kLaneCount;
  std::uint64_t known_probes[kCount];
  std::uint8_t queue[kCount];
  int count = 0;
  const auto probe_round = [&](unsigned lane, unsigned sector, int first) {
    const unsigned pair = lane * kSectorCount + sector;
    const std::uint8_t* known = centers[lane];
    const std::int16_t* offsets =
        probes.offsets + (metrics[lane] * kSectorCount + sector) * kListLength + first;
    unsigned round = 0;
    for (int k = kRoundSize - 1; k >= 0; --k) round = 2 * round + (known[offsets[k]] & 1U);
    std::uint64_t last = known_probes[pair] =
        (first > 0 ? known_probes[pair] : 0) | std::uint64_t{round} << first;
    for (int k = 1; k < kHitCount; ++k) last &= last - 1;
    queue[count] = static_cast<std::uint8_t>(pair);
    count += last == 0 ? 1 : 0;
  };
  for (int lane = 0; lane < kLaneCount; ++lane) {
    for (int sector = 0; sector < kSectorCount; ++sector) probe_round(lane, sector, 0);
  }
  for (int first = kRoundSize; first < kProbeCount && count > 0; first += kRoundSize) {
    const int previous_count = count;
    count = 0;
    for (int k = 0; k < previous_count; ++k)
      probe_round(queue[k] / unsigned{kSectorCount}, queue[k] % unsigned{kSectorCount}, first);
  }
  for (int pair = 0; pair < kCount; ++pair) {
    std::uint64_t remaining = known_probes[pair];
    for (int k = 0; k < kHitCount; ++k, remaining &= remaining - 1) {
      hits.ranks[k][pair] = static_cast<std::uint8_t>(
          count_trailing_zeros(remaining | std::uint64_t{1} << (kProbeCount - 1)) +
          (remaining == 0 ? 1 : 0));
    }
  }
}

#ifdef FTCV_HAS_BYTE_SHUFFLE
// Returns a byte for each 2-D sector, with a bit set for each known probe of `round`.
inline std::uint64_t probe_blocks(const ProbeTables& probes, const std::uint8_t* center,
                                  Index round) {
  constexpr Index kPackCount = kListedPerRound / kLanes<std::uint8_t>;
  constexpr Index kFarCorner = ((kBlockHeight - 1) << Geometry<2>::kLog2Pitch[0]) + kBlockWidth - 1;
  Bytes masks[2][kPackCount]{};
  Index block = probes.first_blocks[round];
  const Index end = probes.first_blocks[round + 1];
  do {
    FTCV_UNROLL
    for (int k = 0; k < kBlockUnroll; ++k, ++block) {
      const Index corner = probes.corners[block];
      for (Index pack = 0; pack < kPackCount; ++pack) {
        const Bytes columns = load_pack(probes.columns[block].bytes + pack * kLanes<std::uint8_t>);
        masks[0][pack] |= look_up_bytes(center + corner, columns);
        masks[1][pack] |= look_up_bytes(center - corner - kFarCorner, columns ^ (kBlockWidth - 1));
      }
    }
  } while (block < end);
  std::uint64_t known = 0;
  for (Index half = 0; half < 2; ++half) {
    for (Index pack = 0; pack < kPackCount; ++pack) {
      const Index first = pack * kLanes<std::uint8_t>;
      const Bytes bits = load_pack(probes.row_bits[2 * round + half].bytes + first);
      known |= std::uint64_t{gather_high_bits(bit_cast<Bytes>((masks[half][pack] & bits) == bits))}
               << (half * kListedPerRound + first);
    }
  }
  return known;
}

// The 2-D vector search. Tests all sectors of a node in each round, until each has enough hits.
template <int kHitCount, Index kLaneCount>
void find_hits(const ProbeTables& probes, const std::uint8_t* const* centers, const Index* metrics,
               Hits<kHitCount, Geometry<2>::kSectorCount, kLaneCount>& hits) {
  constexpr Index kCount = sizeof hits.ranks[0];
  static_assert(kCount % kLanes<std::uint8_t> == 0 && kCount <= 64);
  memset(hits.ranks, kProbeCount, sizeof hits.ranks);
  std::uint8_t known[kCount];
  std::uint64_t unfinished = ~std::uint64_t{0} >> (64 - kCount);  // a bit for each lane and sector
  for (int first = 0; first < kProbeCount && unfinished != 0; first += kRoundSize) {
    while (unfinished != 0) {
      const Index lane = count_trailing_zeros(unfinished) / 8;
      unfinished &= ~std::uint64_t{255} << 8 * lane;
      const std::uint64_t word =
          probe_blocks(probes, centers[lane], (metrics[lane] * kProbeCount + first) / kRoundSize);
      memcpy(known + 8 * lane, &word, sizeof word);
    }
    for (Index offset = 0; offset < kCount; offset += kLanes<std::uint8_t>) {
      Bytes remaining = load_pack(known + offset);
      Bytes ranks[kHitCount];
      for (int k = 0; k < kHitCount; ++k) ranks[k] = load_pack(hits.ranks[k] + offset);
      for (int hit = 0; hit < kHitCount; ++hit) {
        const Bytes lowest = remaining & -remaining;
        remaining ^= lowest;
        const auto get_digit = [=](std::uint8_t bit_mask, std::uint8_t value) {
          return (lowest & bit_mask) == 0 ? Bytes{} : Bytes{} + value;
        };
        Bytes rank = get_digit(0xaa, 1) | get_digit(0xcc, 2) | get_digit(0xf0, 4) |
                     static_cast<std::uint8_t>(first);
        rank = lowest == 0 ? Bytes{} + kProbeCount : rank;
        for (int k = hit; k < kHitCount; ++k) {
          const Bytes later = max(ranks[k], rank);
          ranks[k] = min(ranks[k], rank);
          rank = later;
        }
      }
      for (int k = 0; k < kHitCount; ++k) store_pack(ranks[k], hits.ranks[k] + offset);
      unfinished |=
          std::uint64_t{gather_high_bits(bit_cast<Bytes>(ranks[kHitCount - 1] == kProbeCount))}
          << offset;
    }
  }
}
#endif
