/* A 3x3 convolution with zero padding, 2x2 max pooling and ReLU in one pass, with its gradients.
 *
 * fused_block.py compiles this for one shape: HEIGHT and WIDTH (even), INPUTS, and OUTPUTS (a multiple of 16).
 * Images are (batch, height, width, channels). A tile is the 2x2 pixels that one pooled pixel covers, and
 * `winners` says which of the four was the largest, or OFF where the ReLU gave zero.
 */
#include <stdint.h>
#include <string.h>

#define ROW ((WIDTH + 2) * INPUTS)
#define PADDED ((HEIGHT + 2) * ROW)
#define TILES (HEIGHT / 2 * (WIDTH / 2))
#define FILTER (9 * INPUTS)
#define WIDE (INPUTS % 16 == 0)
#define OFF 4
#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t ints __attribute__((vector_size(32), aligned(4), may_alias));
#define AT(pointer) (*(floats *)(pointer))

static inline int corner(int tile) { return tile / (WIDTH / 2) * 2 * ROW + tile % (WIDTH / 2) * 2 * INPUTS; }
static inline int pixel(int winner) { return (winner >> 1) * ROW + (winner & 1) * INPUTS; }
static inline int inside(int row) { return (row + 1) * ROW + INPUTS; }
static inline ints widen(const int8_t *x) { return (ints){x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]}; }

static void pad(const float *image, float *padded) {
    for (int row = 0; row < HEIGHT; row++)
        memcpy(padded + inside(row), image + row * WIDTH * INPUTS, sizeof(float) * WIDTH * INPUTS);
}

static inline void pool(const floats sums[4], const float *bias, float *output, int8_t *winners) {
    floats best = -AT(bias);
    ints winner = (ints){0} + OFF;
    EACH(p, 4) {
        ints larger = ~(sums[p] <= best); /* true for NaN too, so that a diverged training shows */
        best = (floats)(((ints)sums[p] & larger) | ((ints)best & ~larger));
        winner = (p & larger) | (winner & ~larger);
    }
    AT(output) = best + AT(bias);
    int32_t lanes[8];
    memcpy(lanes, &winner, sizeof lanes);
    for (int i = 0; i < 8; i++) winners[i] = (int8_t)lanes[i];
}

#if WIDE
#define GROUP 8 /* tiles that are transformed together */

/* Winograd's F(2x2, 3x3) needs 16 products for a tile, not 36.
 * `weights` is (OUTPUTS / 16, 16, INPUTS, 16), already transformed; with few inputs, (OUTPUTS / 16, 9, INPUTS, 16). */
static void convolve(const float *padded, const float *weights, const float *bias, float *output, int8_t *winners) {
    float spectra[16][GROUP][INPUTS] __attribute__((aligned(64)));
    floats products[GROUP][2][16] __attribute__((aligned(64)));
    for (int first = 0; first < TILES; first += GROUP) {
        for (int t = 0; t < GROUP; t++)
            for (int c = 0; c < INPUTS; c += 8) {
                const float *x = padded + corner((first + t) % TILES) + c;
                floats d[4][4];
                EACH(j, 4) {
                    const float *column = x + j * INPUTS;
                    floats a = AT(column), b = AT(column + ROW), e = AT(column + 2 * ROW), f = AT(column + 3 * ROW);
                    d[0][j] = a - e, d[1][j] = b + e, d[2][j] = e - b, d[3][j] = b - f;
                }
                EACH(i, 4) {
                    AT(&spectra[4 * i][t][c]) = d[i][0] - d[i][2];
                    AT(&spectra[4 * i + 1][t][c]) = d[i][1] + d[i][2];
                    AT(&spectra[4 * i + 2][t][c]) = d[i][2] - d[i][1];
                    AT(&spectra[4 * i + 3][t][c]) = d[i][1] - d[i][3];
                }
            }
        for (int o = 0; o < OUTPUTS; o += 16) {
            for (int k = 0; k < 16; k++)
                for (int t = 0; t < GROUP; t += 4) {
                    const float *w = weights + (o * 16 + k * 16) * INPUTS;
                    floats sums[4][2] = {0};
                    _Pragma("GCC unroll 4") for (int c = 0; c < INPUTS; c++)
                        EACH(i, 4) EACH(h, 2) sums[i][h] += spectra[k][t + i][c] * AT(w + 16 * c + 8 * h);
                    EACH(i, 4) EACH(h, 2) products[t + i][h][k] = sums[i][h];
                }
            for (int t = 0; t < GROUP && first + t < TILES; t++)
                EACH(h, 2) {
                    floats *m = products[t][h], top[4], low[4];
                    EACH(j, 4) top[j] = m[j] + m[4 + j] + m[8 + j], low[j] = m[4 + j] - m[8 + j] - m[12 + j];
                    floats sums[4] = {top[0] + top[1] + top[2], top[1] - top[2] - top[3],
                                      low[0] + low[1] + low[2], low[1] - low[2] - low[3]};
                    int at = (first + t) * OUTPUTS + o + 8 * h;
                    pool(sums, bias + o + 8 * h, output + at, winners + at);
                }
        }
    }
}

#define BAND 64 /* tiles whose pixels stay in the nearest cache */

/* Only a winner has a gradient, so this does at most a quarter of the dense products. */
static void differentiate(const float *padded, const float *weights, const float *gradient, const int8_t *winners,
                          float *d_padded, float *d_weights) {
    static const int pixels[OFF + 1] = {0, INPUTS, ROW, ROW + INPUTS};
    int corners[BAND], places[BAND];
    float values[BAND];
    for (int first = 0; first < TILES; first += BAND) {
        int tiles = TILES - first < BAND ? TILES - first : BAND;
        for (int t = 0; t < tiles; t++) corners[t] = corner(first + t);
        for (int o = 0; o < OUTPUTS; o++) {
            int count = 0;
            for (int t = 0; t < tiles; t++) {
                int at = (first + t) * OUTPUTS + o, winner = winners[at];
                places[count] = corners[t] + pixels[winner], values[count] = gradient[at];
                count += winner != OFF;
            }
            for (int part = 0; part < FILTER && count; part += 48) {
                int shift = part / (3 * INPUTS) * ROW + part % (3 * INPUTS);
                floats w[6], d_w[6];
                EACH(v, 6) w[v] = AT(weights + o * FILTER + part + 8 * v), d_w[v] = (floats){0};
                for (int i = 0; i < count; i++) {
                    const float *x = padded + places[i] + shift, value = values[i];
                    float *d_x = d_padded + places[i] + shift;
                    EACH(v, 6) d_w[v] += value * AT(x + 8 * v), AT(d_x + 8 * v) += value * w[v];
                }
                EACH(v, 6) AT(d_weights + o * FILTER + part + 8 * v) += d_w[v];
            }
        }
    }
}

#else /* few inputs, as in a first layer: plain sums, and no gradient for the image */

static void convolve(const float *padded, const float *weights, const float *bias, float *output, int8_t *winners) {
    for (int tile = 0; tile < TILES; tile++)
        for (int o = 0; o < OUTPUTS; o += 16) {
            floats sums[2][4] = {0};
            for (int c = 0; c < INPUTS; c++)
                EACH(k, 9) EACH(p, 4) EACH(h, 2)
                    sums[h][p] += padded[corner(tile) + pixel(p) + k / 3 * ROW + k % 3 * INPUTS + c] *
                                  AT(weights + (o * 9 + k * 16) * INPUTS + 16 * c + 8 * h);
            EACH(h, 2) {
                int at = tile * OUTPUTS + o + 8 * h;
                pool(sums[h], bias + o + 8 * h, output + at, winners + at);
            }
        }
}

static void differentiate(const float *padded, const float *weights, const float *gradient, const int8_t *winners,
                          float *d_padded, float *d_weights) {
    for (int c = 0; c < INPUTS; c++)
        for (int o = 0; o < OUTPUTS; o += 8) {
            floats d_w[9] = {0};
            for (int tile = 0; tile < TILES; tile++) {
                ints winner = widen(winners + tile * OUTPUTS + o);
                EACH(p, 4) {
                    floats value = (floats)((ints)AT(gradient + tile * OUTPUTS + o) & (winner == p));
                    EACH(k, 9) d_w[k] += value * padded[corner(tile) + pixel(p) + k / 3 * ROW + k % 3 * INPUTS + c];
                }
            }
            for (int k = 0; k < 9; k++)
                for (int i = 0; i < 8; i++) d_weights[(o + i) * FILTER + k * INPUTS + c] += d_w[k][i];
        }
}
#endif

/* Each of `threads` takes a fixed share of the batch and has its own `scratch` (zeroed) and sums. */
void forward(int batch, int threads, const float *images, const float *weights, const float *bias, float *scratch,
             float *output, int8_t *winners) {
#pragma omp parallel for num_threads(threads)
    for (int thread = 0; thread < threads; thread++)
        for (size_t n = (size_t)batch * thread / threads; n < (size_t)batch * (thread + 1) / threads; n++) {
            float *padded = scratch + (size_t)thread * 2 * PADDED;
            pad(images + n * HEIGHT * WIDTH * INPUTS, padded);
            convolve(padded, weights, bias, output + n * TILES * OUTPUTS, winners + n * TILES * OUTPUTS);
        }
}

/* `weights` is (OUTPUTS, 3, 3, INPUTS); `d_weights` and `d_bias` have one more axis, for the threads. */
void backward(int batch, int threads, const float *images, const float *weights, const float *gradients,
              const int8_t *all_winners, float *scratch, float *d_images, float *d_weights, float *d_bias) {
#pragma omp parallel for num_threads(threads)
    for (int thread = 0; thread < threads; thread++)
        for (size_t n = (size_t)batch * thread / threads; n < (size_t)batch * (thread + 1) / threads; n++) {
            float *padded = scratch + (size_t)thread * 2 * PADDED, *d_padded = padded + PADDED;
            const float *gradient = gradients + n * TILES * OUTPUTS;
            const int8_t *winners = all_winners + n * TILES * OUTPUTS;
            pad(images + n * HEIGHT * WIDTH * INPUTS, padded);
            memset(d_padded, 0, sizeof(float) * PADDED);
            differentiate(padded, weights, gradient, winners, d_padded, d_weights + thread * OUTPUTS * FILTER);
            for (int o = 0; o < OUTPUTS; o += 8) {
                floats sum = {0};
                for (int at = o; at < TILES * OUTPUTS; at += OUTPUTS)
                    sum += (floats)((ints)AT(gradient + at) & (widen(winners + at) != OFF));
                AT(d_bias + thread * OUTPUTS + o) += sum;
            }
            for (int row = 0; WIDE && row < HEIGHT; row++)
                memcpy(d_images + (n * HEIGHT + row) * WIDTH * INPUTS, d_padded + inside(row),
                       sizeof(float) * WIDTH * INPUTS);
        }
}
