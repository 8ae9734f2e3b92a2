/* One vocabulary of vector operations, for the instruction set that SET names. It is included once for each set.
 *
 * The x86 sets use intrinsics, which gcc, clang and MSVC all compile without flags, so one binary runs anywhere.
 */
#undef WIDTH
#undef Vector
#undef TARGET
#undef TILE_ROWS
#undef TILE_VECTORS
#undef splat
#undef load
#undef store
#undef add
#undef subtract
#undef times
#undef divide
#undef plus_product
#undef minus_product
#undef if_less
#undef square_root

#if SET == AVX512

#define WIDTH 8
#define Vector __m512d
#define TARGET FOR_PROCESSOR("avx512f,avx2,fma")
#define TILE_ROWS 5 /* a tile of the product, and a row of b, fill the registers */
#define TILE_VECTORS 4
#define splat _mm512_set1_pd
#define load _mm512_loadu_pd
#define store _mm512_storeu_pd
#define add _mm512_add_pd
#define subtract _mm512_sub_pd
#define times _mm512_mul_pd
#define divide _mm512_div_pd
#define square_root _mm512_sqrt_pd
#define plus_product(c, a, b) _mm512_fmadd_pd(a, b, c)
#define minus_product(c, a, b) _mm512_fnmadd_pd(a, b, c)
#define if_less(a, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes)
INLINE Vector NAME(load_part)(const double *x, ptrdiff_t n) { return _mm512_maskz_loadu_pd((__mmask8)((1 << n) - 1), x); }
INLINE void NAME(store_part)(double *x, Vector v, ptrdiff_t n) { _mm512_mask_storeu_pd(x, (__mmask8)((1 << n) - 1), v); }
INLINE double NAME(sum)(Vector v) { return _mm512_reduce_add_pd(v); }

#elif SET == AVX2

#define WIDTH 4
#define Vector __m256d
#define TARGET FOR_PROCESSOR("avx2,fma")
#define TILE_ROWS 4
#define TILE_VECTORS 3
#define splat _mm256_set1_pd
#define load _mm256_loadu_pd
#define store _mm256_storeu_pd
#define add _mm256_add_pd
#define subtract _mm256_sub_pd
#define times _mm256_mul_pd
#define divide _mm256_div_pd
#define square_root _mm256_sqrt_pd
#define plus_product(c, a, b) _mm256_fmadd_pd(a, b, c)
#define minus_product(c, a, b) _mm256_fnmadd_pd(a, b, c)
#define if_less(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
INLINE Vector NAME(load_part)(const double *x, ptrdiff_t n) {
    return _mm256_maskload_pd(x, _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3)));
}
/* In pieces, because a masked store is slow on AMD's processors. */
INLINE void NAME(store_part)(double *x, Vector v, ptrdiff_t n) {
    if (n == 4) store(x, v);
    else if (n == 1) _mm_store_sd(x, _mm256_castpd256_pd128(v));
    else _mm_storeu_pd(x, _mm256_castpd256_pd128(v));
    if (n == 3) _mm_store_sd(x + 2, _mm256_extractf128_pd(v, 1));
}
INLINE double NAME(sum)(Vector v) {
    const __m128d half = _mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}

#else /* PORTABLE: pairs where the compiler has vector types, as for NEON, and otherwise plain numbers */

#define TARGET
#define TILE_ROWS 4
#define TILE_VECTORS 3
#define add(a, b) ((a) + (b))
#define subtract(a, b) ((a) - (b))
#define times(a, b) ((a) * (b))
#define divide(a, b) ((a) / (b))
#define plus_product(c, a, b) ((c) + (a) * (b))
#define minus_product(c, a, b) ((c) - (a) * (b))
#define load(x) (*(const Vector *)(x))
#define store(x, v) (*(Vector *)(x) = (v))
#if defined(__GNUC__) && !defined(REVAR_NO_EXTENSIONS)
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef long long PairMask __attribute__((vector_size(16)));
#define WIDTH 2
#define Vector Pair
#define splat(x) ((Pair){x, x})
#define square_root(v) ((Pair){sqrt((v)[0]), sqrt((v)[1])})
#define if_less(a, b, yes, no) \
    ((Pair)(((PairMask)((a) < (b)) & (PairMask)(yes)) | (~(PairMask)((a) < (b)) & (PairMask)(no))))
INLINE Vector NAME(load_part)(const double *x, ptrdiff_t n) { return (Pair){x[0], n > 1 ? x[1] : 0}; }
INLINE void NAME(store_part)(double *x, Vector v, ptrdiff_t n) {
    x[0] = v[0];
    if (n > 1) x[1] = v[1];
}
INLINE double NAME(sum)(Vector v) { return v[0] + v[1]; }
#else
#define WIDTH 1
#define Vector double
#define splat(x) ((double)(x))
#define square_root sqrt
#define if_less(a, b, yes, no) ((a) < (b) ? (yes) : (no))
INLINE Vector NAME(load_part)(const double *x, ptrdiff_t n) { return x[0]; }
INLINE void NAME(store_part)(double *x, Vector v, ptrdiff_t n) { x[0] = v; }
INLINE double NAME(sum)(Vector v) { return v; }
#endif

#endif
