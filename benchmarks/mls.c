/* MLS as a plain C loop, with the same generator as ours. Usage: mls PROBLEM HALF_WIDTH N ITERATIONS
   Prints the seconds and the best value. With -ffast-math, GCC takes cos from libmvec. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MEMBERS = 500, MOST_DIMENSIONS = 1000 };
static const uint64_t STRIDE = 0x9E3779B97F4A7C15u;
static double inverse_root[MOST_DIMENSIONS];

static inline uint64_t scramble(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
    return z ^ (z >> 31);
}

static double sphere(const double *x, int n) {
    double total = 0;
    for (int i = 0; i < n; i++) total += x[i] * x[i];
    return total;
}

static double dixon_price(const double *x, int n) {
    double total = (x[0] - 1) * (x[0] - 1);
    for (int i = 1; i < n; i++) {
        double gap = 2 * x[i] * x[i] - x[i - 1];
        total += (i + 1) * gap * gap;
    }
    return total;
}

static double ackley(const double *x, int n) {
    double waves = 0;
    for (int i = 0; i < n; i++) waves += cos(2 * M_PI * x[i]);
    return 20 + M_E - 20 * exp(-0.2 * sqrt(sphere(x, n) / n)) - exp(waves / n);
}

static double griewank(const double *x, int n) {
    double product = 1;
    for (int i = 0; i < n; i++) product *= cos(x[i] * inverse_root[i]);
    return 1 + sphere(x, n) / 4000 - product;
}

int main(int count, char **words) {
    if (count != 5 || atoi(words[3]) > MOST_DIMENSIONS) return 2;
    double (*f)(const double *, int) = !strcmp(words[1], "sphere")   ? sphere
                                       : !strcmp(words[1], "ackley") ? ackley
                                       : !strcmp(words[1], "griewank") ? griewank
                                                                       : dixon_price;
    double half_width = atof(words[2]), best = 0, x[MOST_DIMENSIONS], y[MOST_DIMENSIONS];
    int n = atoi(words[3]), iterations = atoi(words[4]);
    for (int i = 0; i < n; i++) inverse_root[i] = 1 / sqrt(i + 1);
    uint64_t counter = 1;
    clock_t started = clock();
    for (int member = 0; member < MEMBERS; member++) {
        for (int i = 0; i < n; i++) x[i] = half_width * (int32_t)scramble(counter += STRIDE) * 0x1p-31;
        double value = f(x, n);
        for (int iteration = 0; iteration < iterations; iteration++) {
            for (int i = 0; i < n; i++) {
                uint64_t bits = scramble(counter + (i + 1) * STRIDE);
                y[i] = x[i] + (double)(int32_t)(bits >> 32) * (int32_t)bits * 0x1p-62;
            }
            counter += n * STRIDE;
            double tried = f(y, n);
            if (tried < value) value = tried, memcpy(x, y, n * sizeof *x);
        }
        if (member == 0 || value < best) best = value;
    }
    printf("%g %g\n", (double)(clock() - started) / CLOCKS_PER_SEC, best);
    return 0;
}
