#include "methods/steered/hull.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace ftcv {

KnownHull::KnownHull(const Field<State>& states, const Box& roi) {
  const Index width = states.width();
  const auto is_known = [&](Index y, Index x) { return (states.row(y)[x] & kKnown) != 0; };
  const Index last_row = states.rows() - 1;
  if (is_known(0, 0) && is_known(0, width - 1) && is_known(last_row, 0) &&
      is_known(last_row, width - 1))
    return;
  // Andrew's monotone chain, on the first known pixel of each row and then on the last.
  for (const Index sign : {-1, 1}) {
    std::vector<std::array<Index, 2>> chain;
    for (Index y = 0; y <= last_row; ++y) {
      Index x = sign < 0 ? 0 : width - 1;
      while (x >= 0 && x < width && !is_known(y, x)) x -= sign;
      if (x < 0 || x == width) continue;
      for (; chain.size() >= 2; chain.pop_back()) {
        const auto [y0, x0] = chain[chain.size() - 2];
        const auto [y1, x1] = chain.back();
        if (sign * ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) > 0) break;
      }
      chain.push_back({y, x});
    }
    if (chain.empty()) return;
    const auto [end_y, end_x] = sign < 0 ? chain.front() : chain.back();
    add_edge(end_y, end_x, sign, 0, roi);
    for (std::size_t k = 1; k < chain.size(); ++k) {
      const auto [y, x] = chain[k];
      add_edge(y, x, sign * (chain[k - 1][1] - x), sign * (y - chain[k - 1][0]), roi);
    }
  }
}

void KnownHull::add_edge(Index y, Index x, Index normal_y, Index normal_x, const Box& roi) {
  const double length = std::sqrt(static_cast<double>(normal_y * normal_y + normal_x * normal_x));
  Edge edge{static_cast<double>(normal_y) / length, static_cast<double>(normal_x) / length, 0};
  edge.offset = edge.get_distance(y, x);
  if (edge.get_distance(normal_y > 0 ? roi.end[0] - 1 : roi.begin[0],
                        normal_x > 0 ? roi.end[2] - 1 : roi.begin[2]) > 0)
    edges_.push_back(edge);
}

float KnownHull::get_distance(Index y, Index x) const {
  double distance = 0;
  for (const Edge& edge : edges_) distance = std::max(distance, edge.get_distance(y, x));
  return static_cast<float>(distance);
}

}  // namespace ftcv
