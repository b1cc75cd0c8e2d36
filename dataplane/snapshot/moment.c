#include "dataplane/snapshot/moment.h"

#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static int64_t read_ms(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Returns `seed` if the file cannot be read. */
static uint64_t hash_file(const char *path, uint64_t seed)
{
	char text[256];
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return seed;

	ssize_t len = read(fd, text, sizeof(text));

	close(fd);
	return len > 0 ? XXH3_64bits_withSeed(text, len, seed) : seed;
}

/* A time namespace shifts the boot's clock. */
struct moment moment_now(void)
{
	uint64_t boot = hash_file("/proc/sys/kernel/random/boot_id", 0);

	if (boot)
		boot = hash_file("/proc/self/timens_offsets", boot);
	return (struct moment){read_ms(CLOCK_REALTIME), read_ms(CLOCK_BOOTTIME), boot};
}

int64_t moment_ms_between(const struct moment *then, const struct moment *now)
{
	return now->boot && now->boot == then->boot ? now->boot_ms - then->boot_ms
						    : now->unix_ms - then->unix_ms;
}
