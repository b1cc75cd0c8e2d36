#include "alloc/classes.h"

#include <math.h>
#include <sys/param.h>

#include "alloc/item.h"

enum {
	MIN_PAGE_SHIFT = 14,
	MAX_PAGE_SHIFT = 16,
	WANTED_PAGES = 1024,
	MIN_CHUNKS_PER_PAGE = 8,
	LINKS_PER_PAGE = 64,
	MIN_LINK_SIZE = 512, /* holds a header, the longest key, flags and the chain */
	CHAINED_CLASSES = 7,
	MAX_PLAIN = ALLOC_MAX_CLASSES - CHAINED_CLASSES,
	DEFAULT_MIN_ITEM = 12,
};

/* The largest aligned size that fits into a page as many times as `size` does. */
static uint32_t stretch(const struct classes *classes, double size)
{
	uint32_t alignment = 1U << classes->handle_shift;
	uint32_t page = 1U << classes->page_shift;
	uint32_t aligned = roundup((uint32_t)size, alignment);

	return page / (page / aligned) / alignment * alignment;
}

/* Left to itself, it spaces the classes evenly in what an item costs, index and all. */
static double next_size(uint32_t size, uint32_t largest, unsigned classes_left, double factor)
{
	double cost = size + ALLOC_INDEX_CHARGE;
	double even = cost * pow((largest + ALLOC_INDEX_CHARGE) / cost, 1.0 / classes_left);

	return fmax(fmax(ceil(even - ALLOC_INDEX_CHARGE), size * factor), size + 1);
}

static void add_plain(struct classes *classes, const struct classes_config *config)
{
	uint32_t largest = (1U << classes->page_shift) / MIN_CHUNKS_PER_PAGE;
	double size = sizeof(struct item) + (config->min_item ?: DEFAULT_MIN_ITEM);

	for (;;) {
		uint32_t chunk = stretch(classes, fmin(size, largest));

		classes->size[classes->count++] = chunk;
		if (chunk == largest)
			break;
		size = next_size(chunk, largest, MAX_PLAIN - classes->count, config->growth_factor);
	}
	classes->plain = classes->count;
	for (unsigned step = 0, class_id = 0; step <= largest / CLASSES_GRAIN; step++) {
		class_id += step * CLASSES_GRAIN > classes->size[class_id];
		classes->by_size[step] = (uint8_t)class_id;
	}
}

static void add_chained(struct classes *classes, const struct classes_config *config)
{
	uint32_t largest = item_lead(ITEM_MAX_KEY, true) + (uint32_t)config->max_value;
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
	*classes = (struct classes){.page_shift = MIN_PAGE_SHIFT, .handle_shift = 2};
	while (classes->page_shift < MAX_PAGE_SHIFT &&
	       config->memory >> (classes->page_shift + 1) >= WANTED_PAGES)
		classes->page_shift++;
	while (config->max_memory >> classes->handle_shift > 1ULL << 32)
		classes->handle_shift++;
	classes->link_size = MAX((1U << classes->page_shift) / LINKS_PER_PAGE, MIN_LINK_SIZE);
	add_plain(classes, config);
	add_chained(classes, config);
}
