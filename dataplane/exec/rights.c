#include "dataplane/exec/rights.h"

#include <strings.h>
#include <sys/param.h>

#include "dataplane/proto/login.h"

static bool has_any(const struct tenant_set *set)
{
	return memcmp(set, &access_nobody.write, sizeof(*set));
}

/* A reader that won the right to refresh an item would keep it from those who can. */
static bool may_use_key(const struct executor *executor, const struct access_user *user,
			struct request *request)
{
	unsigned tenant =
		tenant_table_match(&executor->cache->tenants, request->key, request->key_len);
	bool reads = request->command == COMMAND_META_DEBUG ||
		     (request_only_reads(request) && !(request->options & OPTION_VIVIFY));

	if (tenant_set_has(&user->write, tenant))
		return true;
	if (request->command == COMMAND_META_GET)
		request->options |= OPTION_NO_WIN;
	return reads && tenant_set_has(&user->read, tenant);
}

/* A report moves memory to its tenant. */
static bool may_report(const struct executor *executor, const struct access_user *user,
		       const struct request *request)
{
	for (unsigned slot = 0; slot < MAX(executor->cache->tenants.slots, 1); slot++) {
		const char *name = executor->access->tenants[slot];

		if (tenant_set_has(&user->write, slot) && strlen(name) == request->key_len &&
		    !strncasecmp(name, request->key, request->key_len))
			return true;
	}
	return false;
}

static bool narrow(struct request *request, const struct access_user *user,
		   const struct tenant_set *tenants)
{
	request->options |= OPTION_BOUND;
	request->user = user->id;
	return has_any(tenants);
}

/* It has no default, so that the compiler asks about each new command. */
static bool allow(const struct executor *executor, const struct access_user *user,
		  struct request *request)
{
	switch ((enum command)request->command) {
	case COMMAND_GET:
	case COMMAND_STORE:
	case COMMAND_TOO_LARGE:
	case COMMAND_DELETE:
	case COMMAND_INCR:
	case COMMAND_DECR:
	case COMMAND_TOUCH:
	case COMMAND_META_GET:
	case COMMAND_META_DEBUG:
		return may_use_key(executor, user, request);
	case COMMAND_ANSWER:
		return !(request->options & OPTION_ADMIN);
	case COMMAND_REFUSE:
	case COMMAND_LOGIN:
		return true;
	case COMMAND_STATS: /* totals, which name no key; clients ask for them as they connect */
		return user != &access_nobody;
	case COMMAND_REPORT:
		return may_report(executor, user, request);
	case COMMAND_FLUSH:
		return narrow(request, user, &user->write);
	case COMMAND_CACHEDUMP:
	case COMMAND_METADUMP:
		return narrow(request, user, &user->read);
	case COMMAND_STATS_RESET:
	case COMMAND_VERBOSITY:
	case COMMAND_MEMLIMIT:
	case COMMAND_AUTOMOVE:
	case COMMAND_REFRESH:
	case COMMAND_REASSIGN:
	case COMMAND_CONNECTIONS:
		break;
	}
	return false;
}

void rights_enforce(struct executor *executor, const struct access_user *user,
		    struct request *request)
{
	if (user->unbound || allow(executor, user, request))
		return;
	executor->net->access_denied++;
	login_deny(request);
}

const struct access_user *rights_user_of(const struct executor *executor,
					 const struct request *request)
{
	return (executor->access ? access_find(executor->access, request->user) : NULL)
		       ?: &access_nobody;
}
