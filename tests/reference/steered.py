"""The steered method (kriging with an anisotropic metric) for shallow holes in 2D and 3D."""

import itertools

import numpy as np
from scipy import ndimage

from . import ftransform, pyramid


def compute_depth(damaged):
    """Return the distance to a known pixel, in steps that alternate 4- and 8-connectivity."""
    depth, remaining = np.zeros(damaged.shape), damaged
    for connectivity in itertools.cycle([1, damaged.ndim]):
        if not remaining.any():
            return depth
        depth += remaining
        step = ndimage.generate_binary_structure(damaged.ndim, connectivity)
        remaining = ndimage.binary_erosion(remaining, step, border_value=1)
    return depth


def reduce_to_cells(flags):
    padded = np.pad(flags, [(0, -n % 8) for n in flags.shape])
    blocks = padded.reshape([size for n in padded.shape for size in (n // 8, 8)])
    return blocks.any(axis=tuple(range(1, blocks.ndim, 2)))


def expand_to_pixels(cells, shape):
    return np.kron(cells, np.ones([8] * len(shape)))[tuple(map(slice, shape))]


def compute_activity(nodes, damaged):
    """Return each cell's gradient energy, relative to the mean over the damaged cells."""
    energy = np.trace(nodes, axis1=2, axis2=3)[1::2, 1::2]
    return expand_to_pixels(energy / energy[reduce_to_cells(damaged)].mean(), damaged.shape)


def convert_to_smoothness(first, second):
    return np.clip((0.9 - np.sqrt(second / first)) / 0.4, 0, 1)


def estimate_smoothness(image, damaged):
    """Estimate the smoothness from triples of known pixels centered on a sample of rows."""
    gap = max(4, int(damaged.size * (1 - damaged.mean()) ** 3 / 500)) | 1
    sampled = np.zeros(damaged.shape, bool)
    sampled.reshape(-1, damaged.shape[-1])[gap // 2 :: gap] = True
    first = second = 0
    for axis in range(damaged.ndim):
        is_triple = sampled & ndimage.minimum_filter1d(~damaged, 3, axis, mode="constant")
        first += (ndimage.correlate1d(image, [-1, 0, 1], axis)[is_triple] ** 2).sum()
        second += (ndimage.correlate1d(image, [1, -2, 1], axis)[is_triple] ** 2).sum()
    return convert_to_smoothness(first, second)


def compute_gradients(image):
    rank = image.ndim - 1
    gradients = [ndimage.correlate1d(image, [-1, 0, 1], a, mode="nearest") for a in range(rank)]
    if rank == 2:  # the Scharr operator
        gradients = [
            ndimage.correlate1d(gradients[a], [0.3, 1, 0.3], 1 - a, mode="nearest") for a in (0, 1)
        ]
    return np.stack(gradients, -1)


def compute_structure_tensor(image, depth):
    """Return the structure tensor at each pixel and at each node."""
    rank = depth.ndim
    gradient = compute_gradients(image)
    products = np.einsum("...ca,...cb->...ab", gradient, gradient).reshape(*depth.shape, -1)
    weight = 0.9 / np.maximum(2 * depth**2, 0.9)
    weight[..., [0, -1]] = 0
    weight *= expand_to_pixels(ndimage.maximum_filter(reduce_to_cells(depth > 0), 3), depth.shape)
    partition = [ftransform.basic_functions(n, np.arange(0, n + 4, 4)) for n in depth.shape]
    nodes = ftransform.apply_separable(partition, products * weight[..., None])
    # The blur is padded along the last axis, and truncated at the borders of the other axes.
    padded = np.pad(nodes, [(0, 0)] * (rank - 1) + [(8, 8), (0, 0)])
    for gap, gain in zip([1, 2, 4], np.cumprod([1.5, 0.25, 0.12]), strict=True):
        taps = np.zeros(2 * gap + 1)
        taps[::gap] = 0.25, 0.5, 0.25
        for axis in range(rank):
            padded = ndimage.correlate1d(padded, taps, axis, mode="constant")
        nodes = nodes + gain * padded[..., 8:-8, :]
    tensor = ftransform.inverse(nodes, partition).reshape(*depth.shape, rank, rank)
    return tensor, nodes.reshape(*nodes.shape[:-1], rank, rank)


def compute_whitening(tensor, smoothness):
    """Return the matrix that maps offsets to coordinates in which the metric is Euclidean."""
    eigenvalues, eigenvectors = np.linalg.eigh(tensor / np.trace(tensor))
    sharpening = np.interp(smoothness, [0, 1], [4 if len(tensor) == 2 else 2, 0.65])
    form = eigenvalues + sharpening * eigenvalues**2 + 0.012
    return eigenvectors * np.sqrt(form * form.sum() / (form**2).sum())


def compute_search_frame(form):
    """Return the quantized edge normal, and the tangent divided by the quantized anisotropy."""
    cosine, sine = form[1, 1] - form[0, 0], 2 * form[0, 1]
    along = cosine / (abs(cosine) + abs(sine) + 1e-6)
    pseudo_angle = int((3 + along if sine < 0 else 1 - along) * 8 + 0.5) % 32 / 8
    x = abs(pseudo_angle - 2) - 1
    angle = np.arctan2((1 - abs(x)) * (-1 if pseudo_angle > 2 else 1), x) / 2
    small, large = np.linalg.eigvalsh(form)
    anisotropy = 1.5 ** (large / small > 2.3 * 2.25 ** np.arange(6)).sum()
    rotation = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    return rotation / [1, anisotropy]


def get_probe_ranks():
    """Return the ranks, by distance, of the offsets that are probed. Their spacing increases."""
    ranks = [0]
    while len(ranks) < 52:
        ranks.append(ranks[-1] + 1 + ranks[-1] // 24)
    return np.array(ranks)


def find_neighbors(offsets, is_known, whitening, per_sector):
    """Return the nearest known offsets in each sector, padded with the first at a border."""
    if offsets.shape[1] == 2:
        points = offsets @ compute_search_frame(whitening @ whitening.T)
        sides = np.sign(points) * (np.abs(points) >= 0.414 * np.abs(points[:, ::-1]))
        sector = np.rint(np.arctan2(*sides.T + 0.0) / (np.pi / 4)) % 8
        # Opposite sectors break their ties oppositely.
        mirror, sectors = np.where(np.isin(sector, [0, 1, 2, 3]), 1, -1), range(8)
    else:
        longest = np.abs(offsets).max(axis=1, keepdims=True)
        sector = np.sign(offsets) * (5 * np.abs(offsets) > 2 * longest) @ [9, 3, 1]
        points, per_sector, mirror = offsets, 1, 1
        sectors = [k for k in range(-13, 14) if k]
    order = np.lexsort((np.arange(len(points)) * mirror, (points**2).sum(axis=1).round(6)))
    neighbors = []
    for k in sectors:
        probes = order[(sector[order] == k) & offsets[order].any(axis=1)]
        probes = probes[[rank for rank in get_probe_ranks() if rank < len(probes)]]
        probes = [order[0], *probes] if k == sectors[0] else probes  # the node itself comes first
        neighbors += [probe for probe in probes if is_known[probe]][:per_sector]
    return neighbors + neighbors[:1] * (len(sectors) * per_sector - len(neighbors))


def krige(points, values, targets, depth, smoothness):
    softening = 0.02 + 0.48 * smoothness + 0.25 / depth
    nugget = 0.045 - 0.02 * smoothness + 0.008 * (depth - 1)

    def radial(a, b):
        return np.sqrt(((a[:, None] - b) ** 2).sum(-1) + softening)

    ones = np.ones((len(points), 1))
    matrix = radial(points, points) - nugget * np.eye(len(points))
    system = np.block([[matrix, ones], [ones.T, 0]])
    terms = np.linalg.solve(system, np.vstack([values, 0 * values[:1]]))
    return radial(targets, points) @ terms[:-1] + terms[-1]


def interpolate(image, damaged, targets, guide, per_sector, spacing):
    """Set the `targets` pixels to the inverse F-transform of their nodes' kriging components."""
    tensor, depth, smoothness = guide
    reach = 30 if damaged.ndim == 2 else 6
    offsets = np.argwhere(np.ones([2 * reach + 1] * damaged.ndim)) - reach
    known = np.pad(~damaged, reach)
    support = np.array(list(itertools.product([-1, 0, 1], repeat=damaged.ndim)))
    last, sums = np.array(damaged.shape) - 1, np.zeros_like(image)
    for node in map(np.array, itertools.product(*(range(0, n + 2, spacing) for n in last))):
        steps = support[((node + support >= 0) & (node + support <= last)).all(axis=1)]
        pixels, position = tuple((node + steps).T), tuple(np.minimum(node, last))
        if targets[pixels].any():
            whitening = compute_whitening(tensor[position], smoothness)
            is_known = known[tuple((offsets + position + reach).T)]
            neighbors = offsets[find_neighbors(offsets, is_known, whitening, per_sector)] + position
            points, values = (neighbors - node) @ whitening, image[tuple(neighbors.T)]
            local = krige(points, values, steps @ whitening, max(depth[position], 1), smoothness)
            weights = np.prod(1 - np.abs(steps) / 2, axis=1)[:, None] if spacing == 2 else 1
            sums[pixels] += weights * local
    image[targets] = sums[targets]


def steered(image, damaged, effort=2):
    result, depth = pyramid.fill_unclamped(image, damaged, sweeps=1), compute_depth(damaged)
    max_effort, smoothness = effort == 3, estimate_smoothness(image, damaged)
    passes = 1 if effort == 2 and damaged.mean() < 0.2 and depth.max() <= 2 else effort
    for is_last in [False] * (passes - 1) + [True]:
        tensor, nodes = compute_structure_tensor(result, depth)
        targets = damaged & ((depth < 4) | is_last)
        is_flat = is_detailed = np.zeros_like(damaged)
        if damaged.ndim == 2 and not max_effort:
            activity = compute_activity(nodes, damaged)
            is_flat = (activity < 0.4) & (depth < 4)
            is_active = activity >= np.where(depth < 4, 2.5, 0.4)
            is_detailed = ~is_flat & ((smoothness >= 0.75) | is_active) & is_last
        guide, normal = (tensor, depth, smoothness), targets & ~is_flat & ~is_detailed
        per_sector, spacing = 2 + is_last if max_effort else 1, 3 - (is_last or max_effort)
        interpolate(result, damaged, normal, guide, per_sector, spacing)
        interpolate(result, damaged, targets & is_detailed, guide, 2, 2)
        interpolate(result, damaged, targets & is_flat & is_last, guide, 1, 3)
    return pyramid.clamp(result, image, damaged)


def prefill_speck(window, known):
    """Fill the central 5x5 pixels by two sweeps of weighted averaging over four neighbors."""
    window, weights = window * known[..., None], known.astype(float)
    for y, x in [(y, x) for y in range(4, 9) for x in range(4, 9) if not known[y, x]] * 2:
        neighbors = ([y - 1, y + 1, y, y], [x, x, x + 1, x - 1])
        total = weights[neighbors].sum() + 1e-9
        window[y, x], weights[y, x] = weights[neighbors] @ window[neighbors] / total, total / 4
    return window


def fill_speck(window, damaged):
    """Return the fill of an isolated speck at the center of a 13x13 `window`."""
    levels, side = prefill_speck(window, ~damaged), np.r_[0, 2:8, 6:1:-1, 0] ** 2
    weight, gradient = np.outer(side, side), compute_gradients(levels)
    tensor = np.einsum("yx,yxca,yxcb->ab", weight, gradient, gradient)
    first, second = (
        sum((ndimage.correlate1d(levels, taps, a).T ** 2 * weight).sum() for a in (0, 1))
        for taps in ([-1, 0, 1], [1, -2, 1])
    )
    smoothness, known = convert_to_smoothness(first, second), np.argwhere(~damaged)
    nearest = known[np.argsort(((known - 6) ** 2).sum(axis=1), kind="stable")[:28]]
    whitening, result = compute_whitening(tensor, smoothness), window.copy()
    targets = np.argwhere(damaged) @ whitening
    result[damaged] = krige(nearest @ whitening, window[tuple(nearest.T)], targets, 1, smoothness)
    return pyramid.clamp(result, window, damaged)
