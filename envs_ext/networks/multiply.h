/* The matrix product of dense.h, which includes this once for each VECTOR type, under the name MULTIPLY.
   A block of the result is four rows of up to MOST_VECTORS vectors, as many as the registers hold. */
#define VECTOR_LANES (ptrdiff_t)(sizeof(VECTOR) / sizeof(float))

/* `rows` and `vectors` are constants wherever this is inlined. If the width is no multiple of the lanes, the last
   vector overlaps the one before it. */
INLINE void JOIN(MULTIPLY, _block)(const Product* p, ptrdiff_t row, ptrdiff_t first, int rows, int vectors) {
    VECTOR sums[4][4];
    ptrdiff_t columns[4];
    const float* left = p->left + row * p->left_row_step;
    const float* right = p->right;
    for (int j = 0; j < vectors; j++) columns[j] = first + j * VECTOR_LANES;
    if (columns[vectors - 1] > p->width - VECTOR_LANES) columns[vectors - 1] = p->width - VECTOR_LANES;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < vectors; j++) sums[i][j] = *(VECTOR*)(p->start + (row + i) * p->start_step + columns[j]);
    for (ptrdiff_t k = 0; k < p->depth; k++, left += p->left_column_step, right += p->width)
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < vectors; j++) sums[i][j] += left[i * p->left_row_step] * *(VECTOR*)(right + columns[j]);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < vectors; j++) *(VECTOR*)(p->out + (row + i) * p->width + columns[j]) = sums[i][j];
}

INLINE void JOIN(MULTIPLY, _rows)(const Product* p, ptrdiff_t row, int rows) {
    for (ptrdiff_t column = 0; column < p->width;) {
        ptrdiff_t vectors = (p->width - column + VECTOR_LANES - 1) / VECTOR_LANES;
        /* No single vector is left for last: it would be slow, and overlap one that is stored already. */
        if (vectors > MOST_VECTORS) vectors = vectors == MOST_VECTORS + 1 ? 2 : MOST_VECTORS;
        if (vectors == 4) JOIN(MULTIPLY, _block)(p, row, column, rows, 4);
        else if (vectors == 3) JOIN(MULTIPLY, _block)(p, row, column, rows, 3);
        else if (vectors == 2) JOIN(MULTIPLY, _block)(p, row, column, rows, 2);
        else JOIN(MULTIPLY, _block)(p, row, column, rows, 1);
        column += vectors * VECTOR_LANES;
    }
}

INLINE void MULTIPLY(Product p) {
    ptrdiff_t row = 0;
    for (; row + 4 <= p.rows; row += 4) JOIN(MULTIPLY, _rows)(&p, row, 4);
    for (; row < p.rows; row++) JOIN(MULTIPLY, _rows)(&p, row, 1);
}

#undef MULTIPLY
#undef VECTOR
#undef VECTOR_LANES
#undef MOST_VECTORS
