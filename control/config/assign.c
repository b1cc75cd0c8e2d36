#include "control/config/assign.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "control/common/suggest.h"

enum {
	SPELLING_SIZE = 48
};

/* Each may also start with no_. */
static const char *const harmless_extensions[] = {"chunked_items",
						  "hash_algorithm",
						  "hashexpand",
						  "hashpower",
						  "hot_lru_pct",
						  "hot_max_factor",
						  "idle_timeout",
						  "inline_ascii_resp",
						  "lru_crawler",
						  "lru_crawler_sleep",
						  "lru_crawler_tocrawl",
						  "lru_maintainer",
						  "maxconns_fast",
						  "modern",
						  "read_buf_mem_limit",
						  "relaxed_privileges",
						  "resp_obj_mem_limit",
						  "slab_automove",
						  "slab_automove_freeratio",
						  "slab_automove_ratio",
						  "slab_automove_window",
						  "slab_chunk_max",
						  "slab_reassign",
						  "slab_sizes",
						  "ssl_kernel_tls",
						  "ssl_keyformat",
						  "ssl_session_cache",
						  "ssl_wbuf_size",
						  "tail_repair_time",
						  "temporary_ttl",
						  "track_sizes",
						  "warm_lru_pct",
						  "warm_max_factor",
						  "watcher_logbuf_size",
						  "worker_logbuf_size",
						  NULL};

static const struct {
	const char *start;
	const char *reason;
} refused_extensions[] = {
	{"ext_", "Belay keeps items in memory only"},
	{"proxy_", "Belay is not a proxy"},
	{"drop_privileges", "Belay sets no seccomp filter itself; its systemd unit does"},
	{"sock_cookie_id", "Belay does not mark its sockets for a firewall"},
};

void assign_notice(struct settings *settings, const char *format, ...)
{
	size_t len = strlen(settings->notices);
	va_list args;

	va_start(args, format);
	vsnprintf(settings->notices + len, sizeof(settings->notices) - len, format, args);
	va_end(args);
}

static bool is_harmless(const char *name)
{
	const char *positive = strncmp(name, "no_", 3) ? name : name + 3;

	for (const char *const *known = harmless_extensions; *known; known++)
		if (!strcmp(*known, positive))
			return true;
	return !strcmp(name, "no_drop_privileges");
}

static bool take_extension(struct settings *settings, const char *name, struct error *error)
{
	for (size_t i = 0; i < sizeof(refused_extensions) / sizeof(*refused_extensions); i++)
		if (strstr(name, refused_extensions[i].start) == name)
			return error_set(error, "-o %s is refused: %s", name,
					 refused_extensions[i].reason);
	if (!is_harmless(name)) {
		error_set(error, "-o %s is unknown", name);
		return suggest_hint(error, suggest_nearest(name, harmless_extensions));
	}
	assign_notice(settings, "ignoring -o %s: Belay has no such setting\n", name);
	return true;
}

/* memcached takes the digits that the value starts with, and the last value given. */
static void take_idle_timeout(struct settings *settings, const char *seconds, unsigned origin)
{
	long number = strtol(seconds, NULL, 10);

	settings->idle_timeout = (uint64_t)MIN(MAX(number, 0), INT_MAX) * 1000;
	settings->origins[option_by_name("idle-timeout") - options] = origin;
}

/* The option that -o ssl_NAME stands for, or NULL. */
static const struct option_spec *find_ssl_option(const char *name)
{
	char dashed[SPELLING_SIZE];

	snprintf(dashed, sizeof(dashed), "%s", name);
	for (char *bar = dashed; (bar = strchr(bar, '_'));)
		*bar = '-';
	return strncmp(name, "ssl_", strlen("ssl_")) ? NULL : option_by_name(dashed);
}

/* `rest` follows the name. memcached numbers the versions from 0 for TLS 1.0. */
static bool take_ssl(struct settings *settings, const struct option_spec *option, const char *rest,
		     unsigned origin, struct error *error)
{
	char value[SETTINGS_TEXT_SIZE + 1] = "";

	if (*rest == '=')
		snprintf(value, sizeof(value), "%.*s", (int)strcspn(rest + 1, ","), rest + 1);
	if (option->choices && *value >= '0' && *value <= '3' && !value[1])
		snprintf(value, sizeof(value), "tlsv1.%c", rest[1]);
	return assign_option(settings, option, *value ? value : NULL, origin, error);
}

static bool take_extensions(struct settings *settings, const char *list, unsigned origin,
			    struct error *error)
{
	for (; *(list += strspn(list, ", ")); list += strcspn(list, ",")) {
		char name[SPELLING_SIZE];

		snprintf(name, sizeof(name), "%.*s", (int)strcspn(list, "=,"), list);
		if (!strcmp(name, "idle_timeout") && list[strlen(name)] == '=')
			take_idle_timeout(settings, list + strlen(name) + 1, origin);
		else if (find_ssl_option(name) ? !take_ssl(settings, find_ssl_option(name),
							   list + strlen(name), origin, error)
					       : !take_extension(settings, name, error))
			return false;
	}
	return true;
}

static const char *spell_flag(const struct option_spec *option, char text[SPELLING_SIZE])
{
	if (option->letter)
		snprintf(text, SPELLING_SIZE, "-%c (--%s)", option->letter, option->name);
	else
		snprintf(text, SPELLING_SIZE, "--%s", option->name);
	return text;
}

static bool take_setting(struct settings *settings, const struct option_spec *option,
			 const char *text, unsigned origin, struct error *error)
{
	unsigned *before = &settings->origins[option - options];
	bool adds_up = option->type == OPTION_WORDS || option->type == OPTION_SUBNETS ||
		       (option->type == OPTION_LEVEL && !text);
	char spelling[SPELLING_SIZE];

	if (origin != SETTINGS_FROM_FLAG && *before && !adds_up)
		return error_set(error, "%s is already set on line %u", option->name, *before);
	if (origin == SETTINGS_FROM_FLAG && *before && *before != origin) {
		memset((char *)settings + option->offset, 0, option->size);
		assign_notice(settings, "%s overrides line %u of the configuration file\n",
			      spell_flag(option, spelling), *before);
	}
	*before = origin;
	return option_set(option, settings, text, error) ||
	       error_set(error, "%s: %s",
			 origin == SETTINGS_FROM_FLAG ? spell_flag(option, spelling) : option->name,
			 error->text);
}

bool assign_option(struct settings *settings, const struct option_spec *option, const char *text,
		   unsigned origin, struct error *error)
{
	char spelling[SPELLING_SIZE];

	spell_flag(option, spelling);
	switch (option->type) {
	case OPTION_ACTION:
		return error_set(error, "%s belongs on the command line", spelling);
	case OPTION_IGNORED:
		assign_notice(settings, "ignoring %s: %s\n", spelling, option->help);
		return true;
	case OPTION_EXTENDED:
		return take_extensions(settings, text ? text : "", origin, error);
	default:
		return take_setting(settings, option, text, origin, error);
	}
}
