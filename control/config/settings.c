#include "control/config/settings.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "alloc/config.h"
#include "control/common/quantity.h"
#include "control/config/assign.h"
#include "control/config/ini.h"

#define MIN_CEILING (1ULL << 30)

enum {
	CEILING_FACTOR = 4,
	IPV4_MIN_MTU = 576,
	IPV6_MIN_MTU = 1280,
};

unsigned settings_origin(const struct settings *settings, const char *option_name)
{
	return settings->origins[option_by_name(option_name) - options];
}

bool settings_blame(const char *file, unsigned origin, struct error *error)
{
	if (file && origin && origin != SETTINGS_FROM_FLAG)
		error_set(error, "%s:%u: %s", file, origin, error->text);
	return false;
}

static bool largest_item_fits(const struct settings *settings, struct error *error)
{
	size_t largest = cache_largest_value(settings->memory / settings->threads);
	char wanted[QUANTITY_TEXT_SIZE], room[QUANTITY_TEXT_SIZE];

	return settings->max_item <= largest ||
	       error_set(error,
			 "an item of %s (-I) does not fit in one of %u shards, which has room for "
			 "%s; raise -m, or lower -t or -I",
			 quantity_format_size(settings->max_item, wanted), settings->threads,
			 quantity_format_size(largest >> 10 << 10, room));
}

/* Each of these checks returns the name of the option at fault, or NULL. */
static const char *check_sizes(const struct settings *settings, struct error *error)
{
	char memory[QUANTITY_TEXT_SIZE], other[QUANTITY_TEXT_SIZE];

	quantity_format_size(settings->memory, memory);
	if (settings->memory > settings->max_memory) {
		error_set(error,
			  "a memory limit of %s is above the ceiling of %s; start with a higher "
			  "--max-memory",
			  memory, quantity_format_size(settings->max_memory, other));
		return settings_origin(settings, "max-memory") ? "max-memory" : "memory-limit";
	}
	if (settings->max_item > settings->memory / 2) {
		error_set(
			error,
			"too little memory: %s is less than twice the largest item of %s; raise -m "
			"or lower -I",
			memory, quantity_format_size(settings->max_item, other));
		return settings_origin(settings, "max-item-size") ? "max-item-size"
								  : "memory-limit";
	}
	if (settings->memory / settings->threads < CACHE_MIN_SHARD_MEMORY) {
		error_set(
			error,
			"too little memory: %u shards need at least %s, not %s; raise -m or lower -t",
			settings->threads,
			quantity_format_size((uint64_t)settings->threads * CACHE_MIN_SHARD_MEMORY,
					     other),
			memory);
		return "threads";
	}
	if (settings_origin(settings, "max-item-size") == SETTINGS_FROM_FLAG &&
	    !largest_item_fits(settings, error))
		return "max-item-size";
	return NULL;
}

static const char *check_nic(const struct settings *settings, struct error *error)
{
	if (*settings->nic && !settings->ip.count) {
		error_set(error, "--nic needs the service's address, as in --ip 10.0.0.5/24");
		return "nic";
	}
	if (!*settings->nic && (settings->ip.count || settings->vlan)) {
		const char *name = settings->ip.count ? "ip" : "vlan";

		error_set(error, "--%s needs --nic; kernel sockets take their address from -l",
			  name);
		return name;
	}
	if (settings->mtu && settings->mtu < IPV4_MIN_MTU) {
		error_set(error, "--mtu must be at least %d, or 0 to follow the device",
			  IPV4_MIN_MTU);
		return "mtu";
	}
	for (unsigned i = 0; i < settings->ip.count; i++) {
		if (settings->ip.subnets[i].family == AF_INET6 && settings->mtu &&
		    settings->mtu < IPV6_MIN_MTU) {
			error_set(error, "IPv6 needs an --mtu of at least %d", IPV6_MIN_MTU);
			return "mtu";
		}
	}
	return NULL;
}

static const char *check_ports(const struct settings *settings, struct error *error)
{
	if (!settings->port && !settings->udp_port && (*settings->nic || !*settings->unix_socket)) {
		error_set(error, "TCP and UDP are both off; give -p or -U a port, or use -s");
		return "port";
	}
	if (*settings->unix_socket && !strcmp(settings->unix_socket, settings->control)) {
		error_set(error, "-s and --control need different paths");
		return "control";
	}
	return NULL;
}

static const char *check_tls(const struct settings *settings, struct error *error)
{
	if (settings->ssl && !*settings->ssl_chain_cert) {
		error_set(error, "-Z needs the server's certificate, as in -o ssl_chain_cert=FILE");
		return "enable-ssl";
	}
	if (settings->ssl && settings->ssl_verify_mode && !*settings->ssl_ca_cert) {
		error_set(
			error,
			"ssl_verify_mode needs the authorities that sign clients' certificates, as in -o ssl_ca_cert=FILE");
		return "ssl-verify-mode";
	}
	return NULL;
}

/* A password or a certificate that nobody is asked for would only look like protection. */
static bool check_user(const struct settings *settings, const struct user_spec *user,
		       struct error *error)
{
	if ((*user->password || *user->certificate) && !settings_need_login(settings))
		return error_set(
			error,
			"user '%s' has a %s, but no client has to log in; start belayd with --login, -Y or -S",
			user->name, *user->password ? "password" : "certificate");
	if (*user->certificate && (!settings->ssl || !settings->ssl_verify_mode))
		return error_set(
			error,
			"user '%s' has a certificate, but no client is asked for one; that takes -Z and an ssl_verify_mode above 0",
			user->name);
	return user_check_tenants(user, &settings->tenants, error);
}

static bool grants_udp(const struct settings *settings)
{
	for (unsigned i = 0; i < settings->users.count; i++)
		if (*settings->users.specs[i].udp)
			return true;
	return false;
}

bool settings_restrict_udp(const struct settings *settings)
{
	return settings_need_login(settings) || grants_udp(settings) ||
	       (settings->ssl && settings->ssl_verify_mode >= VERIFY_REQUIRE);
}

bool settings_validate(const struct settings *settings, const char *file, struct error *error)
{
	const char *culprit = check_sizes(settings, error);

	if (!culprit)
		culprit = check_nic(settings, error);
	if (!culprit)
		culprit = check_ports(settings, error);
	if (!culprit)
		culprit = check_tls(settings, error);
	if (culprit)
		return settings_blame(file, settings_origin(settings, culprit), error);
	for (unsigned i = 0; i < settings->users.count; i++)
		if (!check_user(settings, &settings->users.specs[i], error))
			return settings_blame(file, settings->users.specs[i].line, error);

	const struct tenant_spec *tenant =
		tenants_overcommitted(&settings->tenants, settings->memory, error);

	return !tenant || settings_blame(file, tenant->line, error);
}

void settings_clear(struct settings *settings)
{
	memset(settings, 0, offsetof(struct settings, users.specs));
	tenants_init(&settings->tenants);
}

static void set_defaults(struct settings *settings)
{
	struct error unused;

	settings_clear(settings);
	for (const struct option_spec *option = options; option->name; option++)
		if (option->initial)
			option_set(option, settings, option->initial, &unused);
}

/* It stops where a higher one would cost a shard its smallest size classes. */
static uint64_t default_ceiling(const struct settings *settings)
{
	uint64_t reach = CACHE_FINE_SHARD_MEMORY * settings->threads;

	while (reach < settings->memory)
		reach *= 2;
	return MIN(MIN(MAX(CEILING_FACTOR * settings->memory, MIN_CEILING), reach),
		   (uint64_t)option_by_name("max-memory")->max);
}

static void derive(struct settings *settings, const struct settings_source *source)
{
	if (settings->port && settings_origin(settings, "port") &&
	    !settings_origin(settings, "udp-port"))
		settings->udp_port = settings->port;
	if (settings->udp_port && !settings_origin(settings, "port"))
		settings->port = settings->udp_port;
	if ((settings_need_login(settings) || settings->ssl) &&
	    !settings_origin(settings, "udp-port"))
		settings->udp_port = 0;
	if (!settings->max_memory)
		settings->max_memory = source->max_memory;
	if (!settings->max_memory)
		settings->max_memory = default_ceiling(settings);
}

static void note_what_is_open(struct settings *settings)
{
	if (!settings->ssl && (*settings->ssl_chain_cert || *settings->ssl_key))
		assign_notice(settings,
			      "without -Z there is no TLS, and the ssl options are ignored\n");
	if (grants_udp(settings) && !settings->udp_port)
		assign_notice(settings,
			      "users have UDP subnets, but UDP is off until -U gives it a port\n");
	else if (settings->udp_port && settings_restrict_udp(settings) && !grants_udp(settings))
		assign_notice(
			settings,
			"UDP has no login, so it serves nobody until a user is given subnets\n");
	else if (settings->udp_port && settings->ssl)
		assign_notice(settings, "UDP is not encrypted\n");
}

bool settings_parse(struct settings *settings, const struct settings_source *source,
		    const char *bytes, size_t len, struct error *error)
{
	unsigned line;

	set_defaults(settings);
	if (source->file && !assign_file(settings, bytes, len, &line, error))
		return line ? settings_blame(source->file, line, error)
			    : error_set(error, "%s: %s", source->file, error->text);
	for (unsigned i = 0; i < source->flag_count; i++)
		if (!assign_option(settings, source->flags[i].option, source->flags[i].value,
				   SETTINGS_FROM_FLAG, error))
			return false;
	derive(settings, source);
	if (!settings_validate(settings, source->file, error))
		return false;

	/* Only the flag is refused: a file or a default that has served before must still start. */
	if (!largest_item_fits(settings, error))
		assign_notice(settings, "%s\n", error->text);
	note_what_is_open(settings);
	return true;
}

/* Reads one byte past the limit, so that the parser can tell. */
static bool read_file(const char *path, struct buffer *content, struct error *error)
{
	char *room = buffer_reserve(content, INI_MAX_SIZE + 1);
	FILE *file = room ? fopen(path, "re") : NULL;

	if (file)
		content->len = fread(room, 1, INI_MAX_SIZE + 1, file);

	bool ok = (file && !ferror(file)) ||
		  error_set(error, "cannot read the configuration file %s: %s", path,
			    strerror(errno));

	if (file)
		fclose(file);
	return ok;
}

bool settings_load(struct settings *settings, const struct settings_source *source,
		   struct error *error)
{
	struct buffer content = {0};
	bool ok = (!source->file || read_file(source->file, &content, error)) &&
		  settings_parse(settings, source, content.data, content.len, error);

	buffer_free(&content);
	return ok;
}
