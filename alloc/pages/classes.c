#include "alloc/pages/classes.h"

#include <math.h>
#include <sys/param.h>

#include "alloc/pages/item.h"

enum {
	MIN_PAGE_SHIFT = 14,
	MAX_PAGE_SHIFT = 16,
	WANTED_PAGES = 1024,	 /* so that a page for each class is a small part of the memory */
	MIN_CHUNKS_PER_PAGE = 8, /* fewer would leave few sizes that divide a page well */
	MIN_CHUNK_SHIFT = 5,	 /* a header and a short key */
	LINKS_PER_PAGE = 64,
	MIN_LINK_SIZE = 512, /* holds a header, the longest key, flags and the chain */
	CHAINED_CLASSES = 7, /* doubling from the largest chunk, these reach the default -I */
	MAX_PLAIN = ALLOC_MAX_CLASSES - CHAINED_CLASSES,
	DEFAULT_MIN_ITEM = 16,
};

_Static_assert((1 << MAX_PAGE_SHIFT) / MIN_CHUNKS_PER_PAGE <= CACHE_LARGE_VALUE, "chained");

#define GROWTH_STEP 0.001

/* The largest aligned size that fits into a page as many times as `size` does. */
static uint32_t stretch(const struct classes *classes, double size)
{
	uint32_t page = 1U << classes->page_shift;

	return page / (page / roundup((uint32_t)size, CLASSES_GRAIN)) / CLASSES_GRAIN *
	       CLASSES_GRAIN;
}

/*
 * Each class costs `growth` times the last, index and all, and is at least -f times as large.
 * Returns false if that takes too many.
 */
static bool space_plain(struct classes *classes, const struct classes_config *config, double growth)
{
	uint32_t page = 1U << classes->page_shift;
	uint32_t largest = page / MIN_CHUNKS_PER_PAGE;
	double size = MAX(sizeof(struct item) + (config->min_item ?: DEFAULT_MIN_ITEM),
			  page >> classes->chunk_bits);

	for (classes->count = 0; classes->count < MAX_PLAIN;) {
		uint32_t chunk = stretch(classes, fmin(size, largest));

		classes->size[classes->count++] = chunk;
		if (chunk == largest)
			return true;
		size = fmax(fmax((chunk + ALLOC_INDEX_CHARGE) * growth - ALLOC_INDEX_CHARGE,
				 chunk * config->growth_factor),
			    chunk + 1);
	}
	return false;
}

static void add_plain(struct classes *classes, const struct classes_config *config)
{
	for (unsigned steps = 1; !space_plain(classes, config, 1 + steps * GROWTH_STEP);)
		steps++;
	classes->plain = classes->count;
	for (unsigned step = 0, class_id = 0;
	     step <= classes->size[classes->plain - 1] / CLASSES_GRAIN; step++) {
		class_id += step * CLASSES_GRAIN > classes->size[class_id];
		classes->by_size[step] = (uint8_t)class_id;
	}
}

static void add_chained(struct classes *classes, const struct classes_config *config)
{
	uint32_t largest = item_lead(CACHE_MAX_KEY, true) + (uint32_t)config->max_value;
	uint32_t size = classes->size[classes->plain - 1];

	do {
		size *= 2;
		if (classes->count + 1 == classes->plain + CHAINED_CLASSES)
			size = MAX(size, largest);
		classes->size[classes->count++] = size;
	} while (size < largest);
}

void classes_init(struct classes *classes, const struct classes_config *config)
{
	*classes = (struct classes){.page_shift = MIN_PAGE_SHIFT};
	while (classes->page_shift < MAX_PAGE_SHIFT &&
	       config->memory >> (classes->page_shift + 1) >= WANTED_PAGES)
		classes->page_shift++;
	classes->chunk_bits = classes->page_shift - MIN_CHUNK_SHIFT;
	while (config->max_memory >> classes->page_shift << classes->chunk_bits > 1ULL << 32)
		classes->chunk_bits--;
	classes->link_size = MAX((1U << classes->page_shift) / LINKS_PER_PAGE, MIN_LINK_SIZE);
	add_plain(classes, config);
	add_chained(classes, config);
}
