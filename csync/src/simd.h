/* The lane types that kernels are written in.
 *
 * A kernel's source is compiled twice. Without CSYNC_VECTOR the types are plain scalars and the
 * code is C99. With it they are the compiler's vector types: AVX2 on x86-64, NEON on aarch64.
 * CSYNC_WIDE asks for a third form, with AVX-512 in place of AVX2.
 * Only code between CSYNC_BEGIN_KERNELS and CSYNC_END_KERNELS may use those instructions.
 */
#ifndef CSYNC_SIMD_H
#define CSYNC_SIMD_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "cpu.h"

#if defined(CSYNC_VECTOR) && defined(CSYNC_AVX2)
#include <immintrin.h>
#ifdef CSYNC_WIDE
#define VECTOR_BYTES 64
#define CSYNC_BEGIN_KERNELS CSYNC_BEGIN_TARGET("avx2,fma,avx512f,avx512dq")
#else
#define VECTOR_BYTES 32
#define CSYNC_BEGIN_KERNELS CSYNC_BEGIN_TARGET("avx2,fma")
#endif
#define CSYNC_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define CSYNC_BEGIN_TARGET(features) \
    CSYNC_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define CSYNC_END_KERNELS _Pragma("clang attribute pop")
#else
#define CSYNC_BEGIN_TARGET(features) _Pragma("GCC push_options") CSYNC_PRAGMA(GCC target(features))
#define CSYNC_END_KERNELS _Pragma("GCC pop_options")
#endif
#else
#if defined(CSYNC_VECTOR) && defined(CSYNC_NEON)
#include <arm_neon.h>
#define VECTOR_BYTES 16
#endif
#define CSYNC_BEGIN_KERNELS
#define CSYNC_END_KERNELS
#endif

#ifdef _MSC_VER
#define restrict __restrict
#endif

#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch(address)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#else
#define PREFETCH(address) ((void)0)
#define ALWAYS_INLINE inline
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

CSYNC_BEGIN_KERNELS

#ifdef VECTOR_BYTES
#define DOUBLE_LANES (VECTOR_BYTES / 8)
#define FLOAT_LANES (VECTOR_BYTES / 4)
typedef double doubles __attribute__((vector_size(VECTOR_BYTES)));
typedef float floats __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t words __attribute__((vector_size(VECTOR_BYTES)));
#else
#define DOUBLE_LANES 1
#define FLOAT_LANES 1
typedef double doubles;
typedef float floats;
typedef uint64_t words;
#endif

/* memcpy compiles to one move, and asks nothing of alignment or aliasing. */
static inline doubles load_doubles(const double *p) { doubles v; memcpy(&v, p, sizeof v); return v; }
static inline floats load_floats(const float *p) { floats v; memcpy(&v, p, sizeof v); return v; }
static inline void store_doubles(double *p, doubles v) { memcpy(p, &v, sizeof v); }
static inline void store_floats(float *p, floats v) { memcpy(p, &v, sizeof v); }
static inline words bits_of(doubles v) { words w; memcpy(&w, &v, sizeof w); return w; }
static inline doubles from_bits(words w) { doubles v; memcpy(&v, &w, sizeof v); return v; }
static inline doubles all_doubles(double x) { doubles zero = {0}; return x - zero; }
static inline floats all_floats(float x) { floats zero = {0}; return x - zero; }

/* `chosen` where a word of `mask` is all ones, `other` where it is zero. */
static inline doubles select_doubles(words mask, doubles chosen, doubles other)
{
    return from_bits((mask & bits_of(chosen)) | (~mask & bits_of(other)));
}

/* What the operators cannot say, once for each instruction set. */
#if !defined(VECTOR_BYTES)
static inline doubles sqrt_doubles(doubles v) { return sqrt(v); }
static inline doubles max_doubles(doubles a, doubles b) { return MAX(a, b); }
static inline floats max_floats(floats a, floats b) { return MAX(a, b); }
static inline floats min_floats(floats a, floats b) { return MIN(a, b); }
static inline float sum_floats(floats v) { return v; }
static inline double sum_doubles(doubles v) { return v; }
static inline floats abs_floats(floats v) { return fabsf(v); }
static inline doubles abs_doubles(doubles v) { return fabs(v); }
#elif VECTOR_BYTES == 64
static inline doubles sqrt_doubles(doubles v) { return _mm512_sqrt_pd(v); }
static inline doubles max_doubles(doubles a, doubles b) { return _mm512_max_pd(a, b); }
static inline float sum_floats(floats v) { return _mm512_reduce_add_ps(v); }
static inline double sum_doubles(doubles v) { return _mm512_reduce_add_pd(v); }
static inline floats abs_floats(floats v) { return _mm512_abs_ps(v); }
static inline doubles abs_doubles(doubles v) { return _mm512_abs_pd(v); }
#elif defined(CSYNC_AVX2)
static inline doubles sqrt_doubles(doubles v) { return _mm256_sqrt_pd(v); }
static inline doubles max_doubles(doubles a, doubles b) { return _mm256_max_pd(a, b); }
static inline floats max_floats(floats a, floats b) { return _mm256_max_ps(a, b); }
static inline floats min_floats(floats a, floats b) { return _mm256_min_ps(a, b); }
static inline floats swap_pairs(floats v) { return _mm256_permute_ps(v, 0xB1); }
static inline float sum_floats(floats v)
{
    __m128 half = _mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1);
    half += _mm_movehl_ps(half, half);
    return half[0] + half[1];
}
static inline double sum_doubles(doubles v)
{
    __m128d half = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return half[0] + half[1];
}
static inline floats abs_floats(floats v) { return _mm256_andnot_ps(_mm256_set1_ps(-0.0f), v); }
static inline doubles abs_doubles(doubles v) { return _mm256_andnot_pd(_mm256_set1_pd(-0.0), v); }
#else
static inline doubles sqrt_doubles(doubles v) { return vsqrtq_f64(v); }
static inline doubles max_doubles(doubles a, doubles b) { return vmaxq_f64(a, b); }
static inline floats max_floats(floats a, floats b) { return vmaxq_f32(a, b); }
static inline floats min_floats(floats a, floats b) { return vminq_f32(a, b); }
static inline floats swap_pairs(floats v) { return vrev64q_f32(v); }
static inline float sum_floats(floats v) { return vaddvq_f32(v); }
static inline double sum_doubles(doubles v) { return vaddvq_f64(v); }
static inline floats abs_floats(floats v) { return vabsq_f32(v); }
static inline doubles abs_doubles(doubles v) { return vabsq_f64(v); }
#endif

/* Room for `count` aligned vectors, or NULL. Pass *block to free() afterwards. */
static inline doubles *allocate_doubles(int64_t count, void **block)
{
    *block = malloc((size_t)count * sizeof(doubles) + 64);
    return *block ? (doubles *)(((uintptr_t)*block + 63) & ~(uintptr_t)63) : NULL;
}

CSYNC_END_KERNELS

#endif
