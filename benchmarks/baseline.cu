// Our baseline: triangles and 4-cliques in plain CUDA, written from the G2Miner paper's description of its design.
// Edges point to the end of higher degree. A warp takes one edge at a time, and intersects two lists by giving each lane
// a vertex of the shorter one to find in the longer, with the first five levels of that search in shared memory.
#include <cstdint>

constexpr int LANES = 32, WARPS = 8;
constexpr unsigned ALL_LANES = 0xffffffffu;

struct List {
    const int* ids;
    int size;
};

__device__ List higher_neighbours(const int64_t* offsets, const int* ids, int vertex) {
    return {ids + offsets[vertex], int(offsets[vertex + 1] - offsets[vertex])};
}

// `samples[i]` is the id at `i * list.size / LANES`.
__device__ bool contains(List list, const int* samples, int wanted) {
    int sample = 0;
    for (int step = LANES / 2; step > 0; step /= 2)
        if (samples[sample + step] <= wanted) sample += step;
    if (samples[sample] == wanted) return true;
    int first = sample * list.size / LANES + 1, stop = (sample + 1) * list.size / LANES;
    while (first < stop) {
        int middle = (first + stop) / 2, seen = list.ids[middle];
        if (seen == wanted) return true;
        if (seen < wanted) first = middle + 1;
        else stop = middle;
    }
    return false;
}

// With `out`, writes the common vertices there in order and returns their number. Otherwise returns this lane's share.
template <bool WRITES>
__device__ int intersect(List shorter, List longer, int* samples, int* out) {
    if (shorter.size > longer.size) {
        List swapped = shorter;
        shorter = longer;
        longer = swapped;
    }
    if (shorter.size == 0) return 0;
    int lane = threadIdx.x % LANES, found = 0;
    __syncwarp();
    samples[lane] = longer.ids[lane * longer.size / LANES];
    __syncwarp();
    for (int done = 0; done < shorter.size; done += LANES) {
        bool is_live = done + lane < shorter.size;
        int vertex = is_live ? shorter.ids[done + lane] : 0;
        bool is_common = is_live && contains(longer, samples, vertex);
        if (WRITES) {
            unsigned hits = __ballot_sync(ALL_LANES, is_common);
            if (is_common) out[found + __popc(hits & ((1u << lane) - 1))] = vertex;
            found += __popc(hits);
        } else {
            found += is_common;
        }
    }
    return found;
}

// Adds the cliques of `size` vertices, 3 or 4, to `total`. It takes one edge in every `step`.
// `buffers` has `longest` ids for each warp.
extern "C" __global__ void __launch_bounds__(WARPS * LANES) count_cliques(
    int size, int64_t edges, int64_t step, const int* low, const int* high, const int64_t* offsets, int* buffers,
    int64_t longest, unsigned long long* total
) {
    __shared__ int all_samples[WARPS][LANES];
    int* samples = all_samples[threadIdx.x / LANES];
    int64_t warp = int64_t(blockIdx.x) * WARPS + threadIdx.x / LANES;
    unsigned long long cliques = 0;
    for (int64_t edge = warp * step; edge < edges; edge += step * gridDim.x * WARPS) {
        List first = higher_neighbours(offsets, high, low[edge]), second = higher_neighbours(offsets, high, high[edge]);
        if (size == 3) {
            cliques += intersect<false>(first, second, samples, nullptr);
            continue;
        }
        int* buffer = buffers + warp * longest;
        List common = {buffer, intersect<true>(first, second, samples, buffer)};
        __syncwarp();
        for (int third = 0; third < common.size; third++)
            cliques += intersect<false>(common, higher_neighbours(offsets, high, buffer[third]), samples, nullptr);
    }
    for (int gap = LANES / 2; gap > 0; gap /= 2) cliques += __shfl_down_sync(ALL_LANES, cliques, gap);
    if (threadIdx.x % LANES == 0) atomicAdd(total, cliques);
}

// Returns CUDA's error code.
extern "C" int launch(
    int blocks, int size, int64_t edges, int64_t step, const int* low, const int* high, const int64_t* offsets,
    int* buffers, int64_t longest, unsigned long long* total
) {
    count_cliques<<<blocks, WARPS * LANES>>>(size, edges, step, low, high, offsets, buffers, longest, total);
    cudaError_t refusal = cudaGetLastError();
    return refusal != cudaSuccess ? refusal : cudaDeviceSynchronize();
}
