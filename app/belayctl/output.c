#include "app/belayctl/output.h"

#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

/* Nothing is compressed, which such a name would belie. */
static bool check_name(struct session *session, const struct output *output)
{
	static const struct {
		const char *suffix;
		const char *tool; /* NULL if belay-sim cannot read its output */
	} archives[] = {{".zst", "zstd"}, {".zstd", "zstd"}, {".gz", "gzip"},
			{".xz", "xz"},	  {".bz2"},	     {".lz4"},
			{".zip"},	  {".tgz"},	     {0}};
	const char *path = output->path, *suffix = strrchr(path, '.');

	for (size_t i = 0; suffix && archives[i].suffix; i++)
		if (!strcasecmp(suffix, archives[i].suffix))
			return session_fail(
				session, STATUS_USAGE,
				"%s; to compress it, use a pipe: belayctl %s | %s > %.*s%s",
				output->form, output->piped, archives[i].tool ?: "zstd",
				(int)(suffix - path), path, archives[i].tool ? suffix : ".zst");
	return true;
}

/* Others may have an existing file open, or a link to it. So only a pipe or a device may exist. */
bool output_open(struct session *session, struct output *output)
{
	struct stat existing;

	if (!strcmp(output->path, "-")) {
		output->fd = dup(STDOUT_FILENO);
		dup2(STDERR_FILENO, STDOUT_FILENO);
		session->terminal = terminal_describe(STDOUT_FILENO);
	} else if (!stat(output->path, &existing) && !S_ISREG(existing.st_mode)) {
		output->fd = open(output->path, O_WRONLY | O_CLOEXEC);
	} else if (!check_name(session, output)) {
		return false;
	} else {
		output->fd = open(output->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
		output->created = output->fd >= 0;
	}
	if (output->fd < 0 && errno == EEXIST)
		return session_fail(session, STATUS_FAILED,
				    "%s exists already: remove it, or name another file",
				    output->path);
	return output->fd >= 0 ||
	       session_fail(session, STATUS_FAILED, "cannot write %s: %m", output->path);
}
