/* The vocabulary of vectors.h in single precision, for the instruction set that SET names. */
#undef WIDTH
#undef Vector
#undef TARGET
#undef TILE_ROWS
#undef TILE_COLS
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
#undef any_less
#undef square_root

#if SET == AVX512

#define WIDTH 16
#define Vector __m512
#define TARGET FOR_PROCESSOR("avx512f,avx2,fma")
#define TILE_ROWS 5 /* a tile of the product, and a row of b, fill the registers */
#define TILE_COLS 4
#define splat _mm512_set1_ps
#define load _mm512_loadu_ps
#define store _mm512_storeu_ps
#define add _mm512_add_ps
#define subtract _mm512_sub_ps
#define times _mm512_mul_ps
#define divide _mm512_div_ps
#define square_root _mm512_sqrt_ps
#define plus_product(c, a, b) _mm512_fmadd_ps(a, b, c)
#define minus_product(c, a, b) _mm512_fnmadd_ps(a, b, c)
#define any_less(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define if_less(a, b, yes, no) _mm512_mask_blend_ps(any_less(a, b), no, yes)

#elif SET == AVX2

#define WIDTH 8
#define Vector __m256
#define TARGET FOR_PROCESSOR("avx2,fma")
#define TILE_ROWS 4
#define TILE_COLS 3
#define splat _mm256_set1_ps
#define load _mm256_loadu_ps
#define store _mm256_storeu_ps
#define add _mm256_add_ps
#define subtract _mm256_sub_ps
#define times _mm256_mul_ps
#define divide _mm256_div_ps
#define square_root _mm256_sqrt_ps
#define plus_product(c, a, b) _mm256_fmadd_ps(a, b, c)
#define minus_product(c, a, b) _mm256_fnmadd_ps(a, b, c)
#define any_less(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define if_less(a, b, yes, no) _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ))

#else /* PORTABLE: four numbers where the compiler has vector types, as for NEON, and otherwise one */

#define TARGET
#define TILE_ROWS 4
#define TILE_COLS 3
#define add(a, b) ((a) + (b))
#define subtract(a, b) ((a) - (b))
#define times(a, b) ((a) * (b))
#define divide(a, b) ((a) / (b))
#define plus_product(c, a, b) ((c) + (a) * (b))
#define minus_product(c, a, b) ((c) - (a) * (b))
#define load(x) (*(const Vector *)(x))
#define store(x, v) (*(Vector *)(x) = (v))
#if defined(__GNUC__) && !defined(REVAR_NO_EXTENSIONS)
typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));
typedef int FourMask __attribute__((vector_size(16)));
#define WIDTH 4
#define Vector Four
#define splat(x) ((Four){x, x, x, x})
#define square_root root_of_four
#define any_less(a, b) any_of_four((a) < (b))
#define if_less(a, b, yes, no) ((Four)((((a) < (b)) & (FourMask)(yes)) | (~((a) < (b)) & (FourMask)(no))))
INLINE Four root_of_four(Four v) { return (Four){sqrtf(v[0]), sqrtf(v[1]), sqrtf(v[2]), sqrtf(v[3])}; }
INLINE int any_of_four(FourMask mask) { return mask[0] | mask[1] | mask[2] | mask[3]; }
#else
#define WIDTH 1
#define Vector float
#define splat(x) ((float)(x))
#define square_root sqrtf
#define any_less(a, b) ((a) < (b))
#define if_less(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#endif

#endif
