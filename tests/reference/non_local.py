"""Non-local Bayes on a grayscale image, without quantized matching or patch selection."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WINDOW = np.outer(*[[1, 3, 5, 7, 7, 5, 3, 1]] * 2)


def run_round(image, damaged, known_noise):
    patches = sliding_window_view(image, (8, 8))
    sums, totals = np.zeros_like(image), np.zeros_like(image)
    rows, columns = (np.unique(np.arange(0, n, 4).clip(0, n - 8)) for n in image.shape)
    for y, x in ((y, x) for y in rows for x in columns):
        window = np.s_[y : y + 8, x : x + 8]
        if damaged[window].all() or not damaged[window].any():
            continue
        target = image[window].ravel()
        candidates = patches[max(y - 12, 0) : y + 13, max(x - 12, 0) : x + 13].reshape(-1, 64)
        distances = ((candidates - target) ** 2).sum(axis=1)
        similar = candidates[np.argsort(distances, kind="stable")[:48]]
        covariance = np.cov(similar.T)
        noise = np.where(damaged[window], 3, known_noise).ravel() * covariance.diagonal().mean()
        mean = similar.mean(axis=0)
        expected = mean + covariance @ np.linalg.solve(covariance + np.diag(noise), target - mean)
        sums[window] += WINDOW * expected.reshape(8, 8)
        totals[window] += WINDOW
    return np.where(damaged & (totals > 0), 1.1 * sums / np.maximum(totals, 1) - 0.1 * image, image)


def non_local(image, damaged, rounds):
    for index in range(rounds):
        image = run_round(image, damaged, 0.04 / 2**index)
    return image
