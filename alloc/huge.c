#include "alloc/huge.h"

#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	LEAST_PAGE = 2 << 20, /* arm64 also has 64 KiB, which is no better than transparent pages */
	LARGEST_PAGE_SHIFT = 34, /* arm64's 16 GiB */
};

size_t huge_bytes(const struct huge_pages *pages)
{
	size_t bytes = 0;

	for (unsigned i = 0; i < pages->count; i++)
		bytes += pages->parts[i].bytes;
	return bytes;
}

/* A count that is not there is 0, as are some of them for a node. */
static long read_count(const char *pool, const char *name)
{
	char path[PATH_MAX + 32], text[32] = "";

	snprintf(path, sizeof(path), "%s/%s_hugepages", pool, name);

	FILE *file = fopen(path, "re");
	long count = file && fgets(text, sizeof(text), file) ? strtol(text, NULL, 10) : 0;

	if (file)
		fclose(file);
	return count;
}

struct huge_pages huge_find(const char *directory)
{
	struct huge_pages found = {0};
	char pool[PATH_MAX];

	for (size_t size = (size_t)1 << LARGEST_PAGE_SHIFT;
	     size >= LEAST_PAGE && found.count < HUGE_SIZES; size /= 2) {
		snprintf(pool, sizeof(pool), "%s/hugepages-%zukB", directory, size >> 10);
		if (access(pool, F_OK))
			continue;

		long idle = read_count(pool, "free") - read_count(pool, "resv");
		long unmade = read_count(pool, "nr_overcommit") - read_count(pool, "surplus");

		found.parts[found.count++] =
			(struct huge_part){size, size * (MAX(idle, 0) + MAX(unmade, 0))};
	}
	return found;
}

/* A page that would be left part empty is taken only if the smaller ones do not suffice. */
struct huge_pages huge_choose(struct huge_pages available, size_t bytes)
{
	size_t smaller = huge_bytes(&available), left = bytes;

	for (struct huge_part *part = available.parts; part < available.parts + available.count;
	     part++) {
		size_t size = part->page_size, wanted = left - left % size;

		smaller -= part->bytes;
		if (left % size > smaller && huge_page_suits(size, bytes))
			wanted += size;
		part->bytes = MIN(part->bytes, wanted);
		left -= MIN(part->bytes, left);
	}
	return available;
}

/* An address at which nothing is mapped, unless another thread gets there first. */
static char *find_room(size_t bytes, size_t alignment)
{
	char *room = mmap(NULL, bytes + alignment, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (room == MAP_FAILED)
		return NULL;
	munmap(room, bytes + alignment);
	return room + (-(uintptr_t)room & (alignment - 1));
}

static bool map_part(char *at, const struct huge_part *part)
{
	unsigned size_flag = (unsigned)__builtin_ctzl(part->page_size) << MAP_HUGE_SHIFT;
	int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE | MAP_HUGETLB | size_flag;
	char *got = mmap(at, part->bytes, PROT_READ | PROT_WRITE, flags, -1, 0);

	/* Linux before 4.17 takes the address as a hint. */
	if (got != at && got != MAP_FAILED)
		munmap(got, part->bytes);
	return got == at;
}

struct huge_mapping huge_map(struct huge_pages wanted)
{
	struct huge_mapping mapping = {0};

	for (unsigned i = 0; i < wanted.count; i++) {
		struct huge_part part = wanted.parts[i];

		if (part.bytes && !mapping.base)
			mapping.base = find_room(huge_bytes(&wanted), part.page_size);
		if (!mapping.base)
			continue;

		char *at = mapping.base + huge_bytes(&mapping.pages);

		/* Another process may have been quicker, or a control group may allow fewer. */
		while (part.bytes && !map_part(at, &part))
			part.bytes = part.bytes / part.page_size * 7 / 8 * part.page_size;
		if (part.bytes)
			mapping.pages.parts[mapping.pages.count++] = part;
	}
	return mapping;
}

void huge_unmap(struct huge_mapping *mapping)
{
	if (mapping->pages.count)
		munmap(mapping->base, huge_bytes(&mapping->pages));
	*mapping = (struct huge_mapping){0};
}

/*
 * A control group's limit, as in a pod that asked for no huge pages, is enforced only at the first
 * touch. That raises SIGBUS in a program, but merely fails in a system call.
 */
size_t huge_touch(char *start, size_t len)
{
	int zeros = open("/dev/zero", O_RDONLY | O_CLOEXEC);
	size_t done = 0;

	if (zeros < 0)
		return 0;
	while (done < len && read(zeros, start + done, 1) == 1)
		done += LEAST_PAGE - (uintptr_t)(start + done) % LEAST_PAGE;
	close(zeros);
	return MIN(done, len);
}

void huge_count(const struct huge_mapping *mapping, const char *start, size_t len,
		struct huge_pages *sum)
{
	const char *from = mapping->base;

	sum->count = mapping->pages.count;
	for (unsigned i = 0; i < sum->count; i++) {
		const char *to = from + mapping->pages.parts[i].bytes;

		sum->parts[i].page_size = mapping->pages.parts[i].page_size;
		sum->parts[i].bytes += MAX(MIN(to, start + len) - MAX(from, start), 0);
		from = to;
	}
}
