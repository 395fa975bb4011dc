/* Cuts a scratch block into aligned arrays. Run on a null block, the same code measures it. */
#ifndef MVP_ARENA_H
#define MVP_ARENA_H

#include <stddef.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };

/* To AddressSanitizer a block is one allocation, so under it each array gets a fence. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
enum { FENCE = 1024 }; /* NumPy would reuse a smaller block, with its fences still up */
#else
#define ASAN_POISON_MEMORY_REGION(start, size) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(start, size) (void)0
enum { FENCE = 0 };
#endif

typedef struct {
    char *block;
    size_t used;
} arena;

static inline void *take(arena *from, int64_t count, size_t size) {
    from->used += -((uintptr_t)from->block + from->used) % CACHE_LINE;
    char *start = from->block ? from->block + from->used : NULL;
    size_t bytes = (size_t)count * size;
    from->used += bytes + FENCE;
    if (start) {
        ASAN_UNPOISON_MEMORY_REGION(start, bytes);
        ASAN_POISON_MEMORY_REGION(start + bytes, FENCE);
    }
    return start;
}

/* Takes an array of `count` entries for each of several pointers, given by their addresses. */
#define TAKE_EACH(from, count, first, ...)                                                         \
    do {                                                                                           \
        __typeof__(first) each[] = {first, __VA_ARGS__};                                           \
        for (size_t k = 0; k < sizeof each / sizeof *each; k++)                                    \
            *each[k] = take(from, count, sizeof **each[k]);                                        \
    } while (0)

/* Returns a size that is enough for a block that starts at any address. */
static inline size_t arena_size(arena measured) { return measured.used + CACHE_LINE; }

#endif
