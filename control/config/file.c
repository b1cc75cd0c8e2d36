/* The configuration file's sections and keys: reading them, and printing them again. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "control/common/quantity.h"
#include "control/common/suggest.h"
#include "control/config/assign.h"
#include "control/config/ini.h"

#define MAIN_SECTION "belayd"
#define TENANT_SECTION "tenant"
#define USER_SECTION "user"

struct file_state {
	struct settings *settings;
	unsigned line;
	struct tenant_spec tenant; /* the section being read, if its line is not 0 */
	unsigned tenant_keys;	   /* one bit for each of tenant_fields that it has set */
	struct user_spec user;	   /* likewise */
};

/* Letter case, and '_' for '-', make no difference. */
static char *normalize(char *key)
{
	for (char *at = key; *at; at++)
		*at = (char)(*at == '_' ? '-' : tolower((unsigned char)*at));
	return key;
}

static int tenant_field_index(const char *key)
{
	for (int i = 0; tenant_fields[i]; i++)
		if (!strcmp(tenant_fields[i], key))
			return i;
	return -1;
}

static bool close_section(struct file_state *state, struct error *error)
{
	if (state->tenant.line && !tenants_put(&state->settings->tenants, &state->tenant, error)) {
		state->line = state->tenant.line;
		return false;
	}
	if (state->user.line && !users_put(&state->settings->users, &state->user, error)) {
		state->line = state->user.line;
		return false;
	}
	state->tenant.line = state->user.line = 0;
	return true;
}

static char *unquote(char *name)
{
	size_t len = strlen(name);

	if (len < 2 || *name != '"' || name[len - 1] != '"')
		return name;
	name[len - 1] = '\0';
	return name + 1;
}

static bool open_user(struct file_state *state, const char *name, struct error *error)
{
	const struct user_spec *twin = users_find(&state->settings->users, name, NULL);

	if (!*name)
		return error_set(error, "the user needs a name, as in [user shop]");
	if (twin)
		return error_set(error, "user '%s' is already defined on line %u", name,
				 twin->line);
	if (!user_init(&state->user, name, error))
		return false;
	state->user.line = state->line;
	return true;
}

static bool open_tenant(struct file_state *state, const char *name, struct error *error)
{
	const struct tenant_spec *twin;

	if (!*name)
		return error_set(error, "the tenant needs a name, as in [tenant web]");
	twin = tenants_find(&state->settings->tenants, name, NULL);
	if (twin && twin->line)
		return error_set(error, "tenant '%s' is already defined on line %u", name,
				 twin->line);
	if (!tenant_init(&state->tenant, name, error))
		return false;
	state->tenant.line = state->line;
	state->tenant_keys = 0;
	return true;
}

static bool open_section(struct file_state *state, char *header, struct error *error)
{
	static const char *const main_names[] = {MAIN_SECTION, "belay", "server", "global", NULL};
	size_t len = strcspn(header, " \t.:");
	char *rest = header + len + strspn(header + len, " \t.:");

	if (!close_section(state, error))
		return false;
	if (len == strlen(TENANT_SECTION) && !strncasecmp(header, TENANT_SECTION, len))
		return open_tenant(state, unquote(rest), error);
	if (len == strlen(USER_SECTION) && !strncasecmp(header, USER_SECTION, len))
		return open_user(state, unquote(rest), error);
	for (const char *const *name = main_names; *name; name++)
		if (!strcasecmp(header, *name))
			return true;
	return error_set(error, "unknown section [%.80s]; there are [%s], [%s NAME] and [%s NAME]",
			 header, MAIN_SECTION, TENANT_SECTION, USER_SECTION);
}

static bool read_tenant_key(struct file_state *state, const char *key, const char *value,
			    struct error *error)
{
	int index = tenant_field_index(key);

	if (index < 0 && option_by_name(key))
		return error_set(error, "%s is not a tenant's key; move it under [%s]", key,
				 MAIN_SECTION);
	if (index >= 0) {
		if (state->tenant_keys & 1U << index)
			return error_set(error, "tenant '%s' already has a %s", state->tenant.name,
					 key);
		state->tenant_keys |= 1U << index;
	}
	return tenant_set_field(&state->tenant, key, value ? value : "", error);
}

static bool read_user_key(struct file_state *state, const char *key, const char *value,
			  struct error *error)
{
	const char *old = user_field(&state->user, key);

	if (!old && option_by_name(key))
		return error_set(error, "%s is not a user's key; move it under [%s]", key,
				 MAIN_SECTION);
	if (old && *old)
		return error_set(error, "user '%s' already has a line for %s", state->user.name,
				 key);
	return user_set_field(&state->user, key, value ? value : "", error);
}

/* A line of memcached.conf: -d, -vv, -m 64 or -m64. */
static bool read_letters(struct file_state *state, const char *letters, const char *value,
			 struct error *error)
{
	for (; *letters; letters++) {
		const struct option_spec *option = option_by_letter(*letters);

		if (!option)
			return error_set(error, "unknown flag -%c", *letters);
		if (option->argument && letters[1] && value)
			break;
		if (option->argument)
			return assign_option(state->settings, option,
					     letters[1] ? letters + 1 : value, state->line, error);
		if (!assign_option(state->settings, option, NULL, state->line, error))
			return false;
	}
	return !value || error_set(error, "'%.80s' is left over; write one flag a line", value);
}

static bool read_key(struct file_state *state, char *key, const char *value, struct error *error)
{
	if (key[0] == '-' && key[1] && key[1] != '-')
		return read_letters(state, key + 1, value, error);
	key = normalize(key + strspn(key, "-"));
	if (state->tenant.line)
		return read_tenant_key(state, key, value, error);
	if (state->user.line)
		return read_user_key(state, key, value, error);

	const struct option_spec *option = option_by_name(key);

	if (option)
		return assign_option(state->settings, option, value, state->line, error);
	if (tenant_field_index(key) >= 0 || user_field(&state->user, key))
		return error_set(error, "%s belongs in a [%s NAME] section", key,
				 tenant_field_index(key) >= 0 ? TENANT_SECTION : USER_SECTION);
	error_set(error, "unknown key '%.80s'", key);
	return suggest_hint(error, option_nearest(key));
}

static bool read_entries(struct file_state *state, struct ini_reader *reader, struct error *error)
{
	for (;;) {
		struct ini_entry entry;
		enum ini_status status = ini_next(reader, &entry, error);

		state->line = reader->line;
		if (status != INI_ENTRY)
			return status == INI_END && close_section(state, error);
		if (entry.section ? !open_section(state, entry.section, error)
				  : !read_key(state, entry.key, entry.value, error))
			return false;
	}
}

bool assign_file(struct settings *settings, const char *bytes, size_t len, unsigned *line,
		 struct error *error)
{
	struct file_state state = {.settings = settings};
	struct ini_reader reader;
	bool ok = ini_open(&reader, bytes, len, error) && read_entries(&state, &reader, error);

	ini_close(&reader);
	*line = state.line;
	return ok;
}

static void print_tenant(const struct tenant_spec *spec, struct buffer *out)
{
	char text[QUANTITY_TEXT_SIZE];

	if (!*spec->prefix && !spec->reserve && !spec->limit && spec->weight == 1)
		return;
	buffer_printf(out, "\n[%s %s]\n", TENANT_SECTION, spec->name);
	if (*spec->prefix)
		ini_write(out, "prefix", spec->prefix);
	if (spec->reserve)
		ini_write(out, "reserve", quantity_format_size(spec->reserve, text));
	if (spec->limit)
		ini_write(out, "limit", quantity_format_size(spec->limit, text));
	if (spec->weight != 1)
		ini_write(out, "weight", quantity_format_real(spec->weight, text));
}

static void print_user(const struct user_spec *spec, struct buffer *out)
{
	buffer_printf(out, "\n[%s %s]\n", USER_SECTION, spec->name);
	for (const char *const *field = user_fields; *field; field++)
		if (*user_field(spec, *field))
			ini_write(out, *field, user_field(spec, *field));
}

void settings_print(const struct settings *settings, struct buffer *out)
{
	char text[OPTION_TEXT_SIZE];

	buffer_printf(out, "[%s]\n", MAIN_SECTION);
	for (const struct option_spec *option = options; option_is_setting(option); option++) {
		if (option->heading)
			buffer_printf(out, "%s# %s\n", option == options ? "" : "\n",
				      option->heading);
		if (*option_format(option, settings, text))
			ini_write(out, option->name, text);
	}
	for (unsigned i = 0; i < settings->tenants.count; i++)
		print_tenant(&settings->tenants.specs[i], out);
	for (unsigned i = 0; i < settings->users.count; i++)
		print_user(&settings->users.specs[i], out);
}
