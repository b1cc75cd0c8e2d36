#include "app/belayd/privilege.h"

#include <cap-ng.h>
#include <dirent.h>
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "control/common/quantity.h"

#define SHED_SIGNAL SIGURG

enum {
	SHED_PAUSE_US = 1000,
	SHED_TRIES = 10000,
};

bool privilege_find(struct identity *identity, const char *user, struct error *error)
{
	uint64_t number = 0;

	*identity = (struct identity){.uid = geteuid(), .gid = getegid()};
	if (!*user || geteuid())
		return true;

	const struct passwd *entry = getpwnam(user);

	if (!entry && !quantity_parse_count(user, 0, UINT32_MAX - 1, &number, error))
		return error_set(error, "there is no user '%s'; create it, or name another", user);
	if (!entry)
		entry = getpwuid(number);

	/* An image has no entry for most numbers. Such a user gets the group of the same number. */
	struct identity found = {user, entry ? entry->pw_uid : number,
				 entry ? entry->pw_gid : number};

	if (found.uid)
		*identity = found;
	return true;
}

bool privilege_may_become(const struct identity *identity)
{
	return !identity->name || (capng_have_capability(CAPNG_EFFECTIVE, CAP_SETUID) == 1 &&
				   capng_have_capability(CAPNG_EFFECTIVE, CAP_SETGID) == 1);
}

void privilege_confine(const struct identity *identity)
{
	prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
	for (unsigned long capability = 0; identity->name; capability++)
		if (prctl(PR_CAPBSET_DROP, capability, 0, 0, 0))
			break;
}

/* The C library changes the user of every thread. All but this one lose their capabilities by it.
 */
static bool change_user(const struct identity *identity)
{
	return !prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) &&
	       (!setgroups(0, NULL) || !getgroups(0, NULL)) &&
	       !setresgid(identity->gid, identity->gid, identity->gid) &&
	       !setresuid(identity->uid, identity->uid, identity->uid) &&
	       !prctl(PR_SET_KEEPCAPS, 0, 0, 0, 0);
}

static void shed_capabilities(int signal)
{
	struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};

	(void)signal;
	syscall(SYS_capset, &header, none);
}

static bool has_capabilities(pid_t thread)
{
	struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, thread};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

	return !syscall(SYS_capget, &header, sets) && (sets[0].permitted || sets[1].permitted);
}

static bool strip_thread(pid_t thread)
{
	for (unsigned tries = 0; has_capabilities(thread); tries++) {
		if (tries == SHED_TRIES || tgkill(getpid(), thread, SHED_SIGNAL))
			return false;
		usleep(SHED_PAUSE_US);
	}
	return true;
}

/*
 * A service manager grants capabilities with no change of user to take them away. A thread can only
 * give up its own, and DPDK's threads run no code of ours but a signal handler.
 */
static bool strip_other_threads(void)
{
	struct sigaction action = {.sa_handler = shed_capabilities, .sa_flags = SA_RESTART}, before;
	DIR *threads = opendir("/proc/self/task");
	bool ok = true;

	if (!threads)
		return !has_capabilities(gettid());
	sigaction(SHED_SIGNAL, &action, &before);
	for (const struct dirent *entry; ok && (entry = readdir(threads));) {
		pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);

		ok = !thread || thread == gettid() || strip_thread(thread);
	}
	sigaction(SHED_SIGNAL, &before, NULL);
	closedir(threads);
	return ok;
}

static bool strip_this_thread(bool keep_net_admin)
{
	bool keep = keep_net_admin && capng_have_capability(CAPNG_PERMITTED, CAP_NET_ADMIN) == 1;

	capng_clear(CAPNG_SELECT_CAPS);
	if (keep)
		capng_update(CAPNG_ADD, CAPNG_EFFECTIVE | CAPNG_PERMITTED, CAP_NET_ADMIN);
	return !capng_apply(CAPNG_SELECT_CAPS);
}

bool privilege_drop(const struct identity *identity, bool keep_net_admin, struct error *error)
{
	if (!identity->uid)
		return true;
	if (identity->name && !change_user(identity))
		return error_set(error,
				 "cannot become user %s: %s; that takes CAP_SETUID and CAP_SETGID",
				 identity->name, strerror(errno));
	if (!has_capabilities(gettid()))
		return true;
	return (strip_other_threads() && strip_this_thread(keep_net_admin)) ||
	       error_set(error, "cannot give up capabilities: %s; allow the capset system call",
			 strerror(errno));
}
