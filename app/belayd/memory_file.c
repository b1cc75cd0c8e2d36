#include "app/belayd/memory_file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "dataplane/snapshot/format.h"

enum {
	PRIVATE = S_IRUSR | S_IWUSR,
	RELEASE_STEP =
		4 << 20, /* whole huge pages, and little beside the daemon's fixed overhead */
};

static enum memory_file_state explain(struct error *why, enum memory_file_state state,
				      const char *text)
{
	error_set(why, "%s", text);
	return state;
}

enum content {
	CONTENT_UNREADABLE,
	CONTENT_FOREIGN,
	CONTENT_SPENT,
	CONTENT_SNAPSHOT, /* or the start of one, however short */
};

static enum content content_of(int fd)
{
	char magic[SNAPSHOT_MAGIC_SIZE];
	ssize_t len = pread(fd, magic, sizeof(magic), 0);

	if (len < 0)
		return CONTENT_UNREADABLE;
	if (!memcmp(magic, SNAPSHOT_MAGIC, len))
		return CONTENT_SNAPSHOT;
	return memcmp(magic, SNAPSHOT_SPENT, len) ? CONTENT_FOREIGN : CONTENT_SPENT;
}

bool memory_file_is_foreign(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	bool foreign = fd >= 0 && content_of(fd) == CONTENT_FOREIGN;

	if (fd >= 0)
		close(fd);
	return foreign;
}

/*
 * What another user can write could hold any values, and what they own they can read. Nor may the
 * daemon serve beside their file, or its owner would later load values that have changed since.
 */
static enum memory_file_state examine(const struct memory_file *file, const struct stat *status,
				      struct error *why)
{
	enum content content = content_of(file->fd);

	if (content == CONTENT_UNREADABLE)
		return explain(why, MEMORY_FILE_UNUSABLE, strerror(errno));
	if (content == CONTENT_FOREIGN)
		return explain(why, MEMORY_FILE_FOREIGN, "it is not Belay's");
	if (status->st_uid != geteuid())
		return explain(why, MEMORY_FILE_UNUSABLE, "it belongs to another user");
	if (!status->st_size)
		return explain(why, MEMORY_FILE_EMPTY, "it is new");
	if (content == CONTENT_SPENT)
		return explain(why, MEMORY_FILE_EMPTY, "the last daemon to use it did not save");
	if (status->st_mode & (S_IWGRP | S_IWOTH))
		return explain(why, MEMORY_FILE_EMPTY, "other users could have written to it");
	return MEMORY_FILE_SAVED;
}

static enum memory_file_state take(struct memory_file *file, struct error *why)
{
	struct statfs system;
	struct stat status;

	if (fstat(file->fd, &status) || !S_ISREG(status.st_mode))
		return explain(why, MEMORY_FILE_UNUSABLE, "it is not a regular file");
	if (flock(file->fd, LOCK_EX | LOCK_NB))
		return explain(why, MEMORY_FILE_UNUSABLE,
			       errno == EWOULDBLOCK ? "another daemon is using it, or still saving"
						    : strerror(errno));

	enum memory_file_state state = examine(file, &status, why);

	if (state >= MEMORY_FILE_EMPTY && fchmod(file->fd, PRIVATE))
		return explain(why, MEMORY_FILE_UNUSABLE, strerror(errno));
	file->is_new = state == MEMORY_FILE_EMPTY && !status.st_size;
	file->in_memory = !fstatfs(file->fd, &system) && system.f_type == TMPFS_MAGIC;
	return state;
}

enum memory_file_state memory_file_open(struct memory_file *file, struct error *why)
{
	struct stat status;

	file->fd = open(file->path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, PRIVATE);
	if (file->fd >= 0) {
		enum memory_file_state state = take(file, why);

		if (state < MEMORY_FILE_EMPTY)
			memory_file_close(file);
		return state;
	}
	error_set(why, "%s", strerror(errno));
	if (stat(file->path, &status) || !S_ISREG(status.st_mode) || status.st_uid == geteuid())
		return MEMORY_FILE_UNUSABLE;
	if (memory_file_is_foreign(file->path))
		return explain(why, MEMORY_FILE_FOREIGN, "it is not Belay's");
	return explain(why, MEMORY_FILE_UNUSABLE, "it belongs to another user");
}

bool memory_file_is_in_place(const struct memory_file *file)
{
	struct stat named, held;

	return file->fd >= 0 && !stat(file->path, &named) && !fstat(file->fd, &held) &&
	       named.st_dev == held.st_dev && named.st_ino == held.st_ino;
}

/* To sync the whole file would wait for the disk to take a snapshot that is about to be dropped. */
bool memory_file_spend(struct memory_file *file, struct error *why)
{
	struct iovec mark = {SNAPSHOT_SPENT, SNAPSHOT_MAGIC_SIZE};

	return pwritev2(file->fd, &mark, 1, 0, RWF_DSYNC) == SNAPSHOT_MAGIC_SIZE ||
	       (pwritev(file->fd, &mark, 1, 0) == SNAPSHOT_MAGIC_SIZE && !fdatasync(file->fd)) ||
	       error_set(why, "it cannot be marked as loaded: %s", strerror(errno));
}

void memory_file_release(struct memory_file *file, uint64_t offset)
{
	uint64_t from = file->released ?: SNAPSHOT_MAGIC_SIZE, to = offset - offset % RELEASE_STEP;

	if (!file->in_memory || to <= from)
		return;
	fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)from,
		  (off_t)(to - from));
	file->released = to;
}

/* A full disk may have no room for the mark. An empty file is as safe, and only says less. */
bool memory_file_empty(struct memory_file *file, struct error *why)
{
	bool marked = memory_file_spend(file, why);

	return (!ftruncate(file->fd, marked ? SNAPSHOT_MAGIC_SIZE : 0) &&
		(marked || !fdatasync(file->fd)) && !lseek(file->fd, 0, SEEK_SET)) ||
	       error_set(why, "it cannot be emptied: %s", strerror(errno));
}

void memory_file_close(struct memory_file *file)
{
	if (file->fd >= 0)
		close(file->fd);
	file->fd = -1;
}
