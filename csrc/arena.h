/* Cuts a scratch block into aligned arrays. Run on a null block, the same code measures it. */
#ifndef MVP_ARENA_H
#define MVP_ARENA_H

#include <stddef.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };

typedef struct {
    char *block;
    size_t used;
} arena;

static inline void *take(arena *from, int64_t count, size_t size) {
    from->used += -((uintptr_t)from->block + from->used) % CACHE_LINE;
    void *start = from->block ? from->block + from->used : NULL;
    from->used += (size_t)count * size;
    return start;
}

/* Enough for a block that starts at any address. */
static inline size_t arena_size(arena measured) { return measured.used + CACHE_LINE; }

#endif
