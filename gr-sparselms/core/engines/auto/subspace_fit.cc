#include "engines/auto/subspace_fit.h"

#include "background/job.h"
#include "inputs/held_taps.h"

#include <numeric>

namespace sparselms {
namespace {

constexpr std::size_t block_length = tuning::subspace_block, segment = Subspace::segment;

//! The mean power of the second differences of means over `span` values, as in the Hadamard
//! variance. White noise gives 6 / span times its power, and a steady ramp nothing.
template <class W>
double curvature(const std::vector<W>& values, const std::vector<bool>& joined,
                 std::size_t span)
{
    std::vector<W> sums(values.size() + 1);
    std::partial_sum(values.begin(), values.end(), sums.begin() + 1);
    double total = 0, count = 0;
    for (std::size_t end = 1, unbroken = 0; end < sums.size(); ++end)
        if ((unbroken = joined[end - 1] ? unbroken + 1 : 1) >= 3 * span) {
            total += power(sums[end] - sums[end - 3 * span] -
                           3.0 * (sums[end - span] - sums[end - 2 * span]));
            count += double(span * span);
        }
    return count ? total / count : 0;
}

//! The power of a gain's second derivative, from its value in each block. It is taken over
//! the shortest span at which it stands out from this noise.
template <class W>
double acceleration(const std::vector<W>& gains, const std::vector<bool>& joined,
                    double noise)
{
    for (std::size_t span = 1;; span *= 2) {
        const double chance = 6 * noise / double(span),
                     seen = curvature(gains, joined, span);
        if (seen > 3 * chance || !(seen > 0) || span == 16)
            return std::max(seen - chance, chance) / std::pow(span * block_length, 4);
    }
}

} // namespace

template <class S>
double SubspaceFit<S>::learn(const Window& window)
{
    move_to(window.starts);
    const Subspace before = d_subspace;
    double desired = 0, error = window.hint_error;
    for (std::size_t t = 0; t < window.size; ++t)
        desired += power(window.d[t]) / double(window.size);
    d_subspace.input = d_whitener.add_input(window.x, window.size, tuning::spectrum_memory);
    d_subspace.noise = before.shapes.empty() ? error : std::min(error, before.noise);
    if (!std::isnormal(d_subspace.input) || !std::isnormal(d_subspace.noise))
        return d_subspace.shapes.clear(), largest<double>;
    d_whitener.design(d_subspace,
                      std::clamp(d_subspace.noise / desired, 1e-8, tuning::whitener_floor));
    add_hints(window);

    // While the shapes are far off, their errors hide what else they lack.
    Memory memory = d_memory;
    for (int pass = 0; pass < tuning::subspace_passes && !Job::abandoned(); ++pass) {
        const std::vector<Block> blocks = run(window);
        if (blocks.size() < tuning::recent)
            break;
        const double expected = d_subspace.noise;
        memory = revise(blocks);
        error = 0;
        for (const Block& block : blocks)
            error += block.error / double(blocks.size() * block_length);
        const double ratio = d_subspace.noise / expected;
        if (std::max(ratio, 1 / ratio) < tuning::settled_error)
            break;
    }
    d_memory = memory;
    relate(before);
    return error;
}

//! Each hint's part outside the subspace becomes a shape, if it is more than their error.
template <class S>
void SubspaceFit<S>::add_hints(const Window& window)
{
    std::vector<Column> columns;
    double quickest = tuning::first_bandwidth;
    for (const Subspace::Shape& shape : d_subspace.shapes) {
        columns.push_back(d_whitener.whiten(shape.taps));
        quickest = std::max(quickest, shape.bandwidth);
    }
    const double noise = window.hint_error / d_subspace.input;
    for (const Numbers& hint : window.hints) {
        Numbers taps(d_subspace.size());
        for (std::size_t i = 0; i < taps.size() && d_subspace.tap(i) < d_length; ++i)
            taps[i] = hint[d_subspace.tap(i)];
        Column rest = d_whitener.whiten(taps);
        for (int round = 0; round < 2; ++round) // they are only nearly orthonormal
            for (const Column& column : columns)
                d_whitener.add(rest, -d_whitener.inner(column, rest), column);
        const double size = d_whitener.energy(rest);
        if (columns.size() == d_most_shapes || !(size > noise / 2))
            continue;
        columns.push_back(d_whitener.scaled(1 / std::sqrt(size), rest));
        d_subspace.shapes.push_back({d_whitener.taps(columns.back()),
                                     {},
                                     2 * size,
                                     std::pow(quickest, 5) * noise / 4,
                                     quickest});
    }
}

template <class S>
void SubspaceFit<S>::move_to(const std::vector<std::uint32_t>& starts)
{
    const auto& before = d_subspace.starts;
    const auto move = [&](Numbers& taps) {
        Numbers moved(starts.size() * segment);
        for (std::size_t i = 0; i < starts.size(); ++i)
            if (const auto at = std::find(before.begin(), before.end(), starts[i]);
                at != before.end())
                std::copy_n(&taps[std::size_t(at - before.begin()) * segment], segment,
                            &moved[i * segment]);
        taps = moved;
    };
    for (Subspace::Shape& shape : d_subspace.shapes)
        move(shape.taps);
    for (Numbers& component : d_memory.components)
        move(component);
    d_subspace.starts = starts;
}

//! Leaves out the blocks in which the filter finds the gains, at the start and after a gap.
template <class S>
auto SubspaceFit<S>::run(const Window& window) -> std::vector<Block>
{
    std::vector<Block> blocks;
    HeldTaps<S> errors(block_length);
    Numbers reversed(block_length), correlation(d_subspace.size());
    d_filter.start(d_subspace);
    std::size_t unbroken = 0, last_end = 1;
    for (std::size_t end = block_length; end <= window.size; end += block_length) {
        Block block{std::vector<W>(d_filter.shapes()), {}};
        for (std::size_t t = end - block_length; t < end; ++t) {
            if (!window.known[t]) {
                if (std::exchange(unbroken, 0))
                    d_filter.start(d_subspace);
                continue;
            }
            ++unbroken;
            const S error = window.d[t] - d_filter.filter(window.x + t);
            d_filter.learn(error);
            for (std::size_t k = 0; k < block.gains.size(); ++k)
                block.gains[k] += d_filter.gain(k) / double(block_length);
            reversed[end - 1 - t] = conjugate(error);
            block.error += power(error);
        }
        const S* const last = window.x + end - 1;
        for (const std::size_t start : d_subspace.starts)
            for (std::size_t t = 0; t < block_length; ++t)
                block.input +=
                    power(*(last - start - t)) / double(d_subspace.starts.size());
        if (unbroken < 2 * block_length ||
            !(block.input > tuning::faint_block * block_length * d_subspace.input) ||
            !std::isnormal(block.error))
            continue;
        const double size = std::sqrt(block.error); // so that no product overflows
        for (auto& error : reversed)
            error /= size;
        errors.assign(reversed.data());
        for (std::size_t i = 0; i < correlation.size(); ++i)
            correlation[i] =
                std::conj(std::complex<double>(errors.filter(last - d_subspace.tap(i)))) *
                (size / block.input);
        block.step = d_whitener.solve(correlation);
        block.joined = std::exchange(last_end, end) == end - block_length;
        blocks.push_back(std::move(block));
    }
    return blocks;
}

//! Finds the shapes from these blocks and the memory, and returns the memory with them.
template <class S>
auto SubspaceFit<S>::revise(const std::vector<Block>& blocks) -> Memory
{
    Reals errors;
    std::vector<bool> joined;
    double input = 0;
    for (const Block& block : blocks) {
        errors.push_back(block.error / block_length);
        joined.push_back(block.joined);
        input += block.input / double(blocks.size());
    }
    std::nth_element(errors.begin(), errors.begin() + errors.size() / 2, errors.end());
    const double noise = d_subspace.noise = errors[errors.size() / 2];

    // Each column is weighted so that its noise has about unit variance.
    const double kept = 1 - double(blocks.size()) / tuning::subspace_memory;
    Memory memory{
        {}, kept * d_memory.blocks + double(blocks.size()), kept * d_memory.weight};
    std::vector<Column> shapes, columns, accepted;
    for (const Subspace::Shape& shape : d_subspace.shapes)
        shapes.push_back(d_whitener.whiten(shape.taps));
    for (const Numbers& component : d_memory.components)
        columns.push_back(d_whitener.scaled(std::sqrt(kept), d_whitener.whiten(component)));
    for (const Block& block : blocks) {
        const double weight =
            block.input / std::max(block.error / block_length / tuning::outlier, noise);
        columns.push_back(d_whitener.scaled(std::sqrt(weight), block.step));
        for (std::size_t k = 0; k < shapes.size(); ++k)
            d_whitener.add(columns.back(), std::sqrt(weight) * block.gains[k], shapes[k]);
        memory.weight += weight;
    }

    // Noise alone has no eigenvalue above the edge of the Marchenko-Pastur law.
    const double edge =
        power(std::sqrt(memory.blocks) + std::sqrt(double(d_subspace.size())));
    const auto before = std::exchange(d_subspace.shapes, {});
    while (memory.components.size() < d_subspace.shapes.size() + tuning::spare_shapes &&
           memory.components.size() < std::min(d_most_shapes, d_length)) {
        const Column direction = d_whitener.strongest(columns);
        double energy = 0;
        for (Column& column : columns) {
            const W part = d_whitener.inner(direction, column);
            d_whitener.add(column, -part, direction);
            energy += power(part);
        }
        memory.components.push_back(
            d_whitener.taps(d_whitener.scaled(std::sqrt(energy), direction)));
        if (!(energy > tuning::shape_margin * edge))
            continue;
        accepted.push_back(d_whitener.scaled(std::sqrt(energy), direction));

        std::vector<W> gains;
        for (const Block& block : blocks)
            gains.push_back(d_whitener.inner(direction, block.step));
        const double own_noise =
            std::max(curvature(gains, joined, 1) / 6, noise / input / 2);
        double known = 0, remembered = 0;
        for (std::size_t k = 0; k < shapes.size(); ++k) {
            const W overlap = d_whitener.inner(direction, shapes[k]);
            for (std::size_t b = 0; b < blocks.size(); ++b)
                gains[b] += overlap * blocks[b].gains[k];
            known += power(overlap);
            remembered += power(overlap) * before[k].acceleration;
        }
        const double share = d_memory.blocks ? tuning::motion_memory : 0;
        const double moving =
            share * remembered +
            (1 - share * std::min(known, 1.0)) * acceleration(gains, joined, own_noise);
        // Its error is about bandwidth * noise * block_length + moving / bandwidth^4.
        const double bandwidth = std::pow(2.5 * moving / (own_noise * block_length), 0.2);
        d_subspace.shapes.push_back(
            {d_whitener.taps(direction), {}, energy / memory.weight, moving, bandwidth});
    }
    d_whitener.denoise(accepted);
    for (std::size_t k = 0; k < accepted.size(); ++k)
        d_subspace.shapes[k].taps = d_whitener.taps(d_whitener.scaled(
            1 / std::sqrt(d_subspace.shapes[k].power * memory.weight), accepted[k]));
    return memory;
}

//! Finds each shape's `from_before`.
template <class S>
void SubspaceFit<S>::relate(const Subspace& before)
{
    std::vector<Column> columns;
    for (const Subspace::Shape& shape : before.shapes)
        columns.push_back(d_whitener.whiten(shape.taps));
    for (Subspace::Shape& shape : d_subspace.shapes) {
        const Column own = d_whitener.whiten(shape.taps);
        shape.from_before.clear();
        for (const Column& column : columns)
            shape.from_before.push_back(d_whitener.inner(own, column));
    }
}

SPARSELMS_FOR_ALL_SAMPLES(SubspaceFit);

} // namespace sparselms
