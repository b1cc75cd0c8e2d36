#include "control/review.h"

#include <stdio.h>
#include <sys/stat.h>

#include "control/config/assign.h"
#include "control/config/ini.h"
#include "dataplane/net/listener.h"

enum {
	MAX_BAD_LINES = 100 /* each costs a pass over the file, and so many mean the wrong file */
};

const char *review_next(const struct review *review, const char *text)
{
	size_t at = text ? text - review->refusals.data + strlen(text) + 1 : 0;

	return at < review->refusals.len ? review->refusals.data + at : NULL;
}

static void refuse(struct review *review, const struct error *error)
{
	for (const char *text = NULL; (text = review_next(review, text));)
		if (!strcmp(text, error->text))
			return;
	buffer_append(&review->refusals, error->text, strlen(error->text) + 1);
	review->count++;
}

/* A pipe could block the loop, and a file caught as it is rewritten would undo everything. */
static bool check_file(const char *path, struct error *error)
{
	struct stat status;

	if (!path)
		return error_set(error,
				 "there is nothing to reload: belayd started without --config");
	if (!stat(path, &status) && (!S_ISREG(status.st_mode) || !status.st_size))
		return error_set(error, "%s is %s", path,
				 S_ISREG(status.st_mode)
					 ? "empty; for the defaults, write [belayd] in it"
					 : "not a regular file");
	return true;
}

/* Leaves the file in the reader's text, as UTF-8. */
static bool read_text(const char *path, struct ini_reader *reader)
{
	struct buffer bytes = {0};
	char *room = buffer_reserve(&bytes, INI_MAX_SIZE + 1);
	FILE *file = room ? fopen(path, "re") : NULL;
	struct error unused;
	bool ok = file && ini_open(reader, room, fread(room, 1, INI_MAX_SIZE + 1, file), &unused);

	if (file)
		fclose(file);
	buffer_free(&bytes);
	return ok;
}

static char *next_line(char *line)
{
	line += strcspn(line, "\r\n");
	return line + (*line != '\0') + (line[0] == '\r' && line[1] == '\n');
}

static bool is_header(const char *line)
{
	return line[strspn(line, " \t")] == '[';
}

/* A section goes with its header, or its keys would pass to the section before. */
static void blank_line(char *text, unsigned number)
{
	while (--number)
		text = next_line(text);

	bool section = is_header(text);

	do {
		memset(text, ' ', strcspn(text, "\r\n"));
		text = next_line(text);
	} while (section && *text && !is_header(text));
}

/* The parser stops at its first error, so each bad line is blanked in turn. False if it gave up. */
static bool drop_bad_lines(struct review *review, const char *path, char *text,
			   struct settings *scratch)
{
	struct error error;
	unsigned line;

	for (unsigned pass = 0; pass < MAX_BAD_LINES; pass++) {
		settings_clear(scratch);
		if (assign_file(scratch, text, strlen(text), &line, &error))
			return true;
		if (!line)
			return false;
		settings_blame(path, line, &error);
		refuse(review, &error);
		review->partial = true;
		blank_line(text, line);
	}
	error_set(&error, "%s was read no further, after %d errors", path, MAX_BAD_LINES);
	refuse(review, &error);
	return false;
}

/* A bad line may have been meant for any setting, so a missing one is not taken for a change. */
static void keep_unset_options(struct settings *draft, const struct settings *running)
{
	for (const struct option_spec *option = options; option_is_setting(option); option++)
		if (!draft->origins[option - options])
			memcpy((char *)draft + option->offset,
			       (const char *)running + option->offset, option->size);
}

static void keep_unset_tenants(struct tenant_list *draft, const struct tenant_list *running)
{
	for (const struct tenant_spec *old = running->specs; old < running->specs + running->count;
	     old++) {
		struct tenant_spec spec = *(tenants_find(draft, old->name, NULL) ?: old);
		struct error unused;

		spec.reserve = spec.reserve ?: old->reserve;
		spec.limit = spec.limit ?: old->limit;
		spec.weight = spec.weight == 1 ? old->weight : spec.weight;
		tenants_put(draft, &spec, &unused);
	}
}

static void keep_unset_users(struct user_list *draft, const struct user_list *running)
{
	for (const struct user_spec *old = running->specs; old < running->specs + running->count;
	     old++) {
		struct user_spec spec = *(users_find(draft, old->name, NULL) ?: old);
		struct error unused;

		for (const char *const *field = user_fields; *field; field++)
			if (!*user_field(&spec, *field))
				user_set_field(&spec, *field, user_field(old, *field), &unused);
		users_put(draft, &spec, &unused);
	}
}

/* settings_validate stops at its first complaint, which may hide that about the reserves. */
static void check_values(struct review *review, const char *path, const struct settings *draft)
{
	struct error error;

	if (!settings_validate(draft, path, &error))
		refuse(review, &error);

	const struct tenant_spec *tenant =
		tenants_overcommitted(&draft->tenants, draft->memory, &error);

	if (tenant) {
		settings_blame(path, tenant->line, &error);
		refuse(review, &error);
	}
}

/* For a file that does not load. Returns whether the draft holds what can be made of it. */
static bool salvage(struct review *review, const struct settings_source *source,
		    const struct settings *running, struct settings *draft)
{
	struct ini_reader reader = {0};
	struct error unused;
	bool ok = read_text(source->file, &reader) &&
		  drop_bad_lines(review, source->file, reader.text.data, draft);

	if (ok) {
		settings_parse(draft, source, reader.text.data, strlen(reader.text.data), &unused);
		if (review->partial)
			keep_unset_options(draft, running);
		check_values(review, source->file, draft);
		if (review->partial) {
			keep_unset_tenants(&draft->tenants, &running->tenants);
			keep_unset_users(&draft->users, &running->users);
		}
	}
	ini_close(&reader);
	return ok;
}

static void check_only_live_changes(struct review *review, const char *path,
				    const struct settings *running, const struct settings *draft)
{
	char before[OPTION_TEXT_SIZE], after[OPTION_TEXT_SIZE];
	struct error error;

	for (const struct option_spec *option = options; option_is_setting(option); option++) {
		if (option->live || !option_differs(option, running, draft))
			continue;
		error_set(&error, "changing %s from '%s' to '%s' takes a restart", option->name,
			  option_format(option, running, before),
			  option_format(option, draft, after));
		settings_blame(path, settings_origin(draft, option->name), &error);
		refuse(review, &error);
	}
}

bool review_file_limit(const struct settings *running, const struct settings *draft,
		       struct error *error)
{
	return draft->max_connections <= running->max_connections ||
	       listener_raise_file_limit(draft->max_connections, running->threads, error);
}

/* Returns whether the draft holds what can be made of the file. */
static bool read_draft(struct review *review, const struct settings_source *source,
		       const struct settings *running, struct settings *draft)
{
	struct settings_source again = *source;
	struct error error;
	bool usable = check_file(source->file, &error);

	again.max_memory = running->max_memory;
	if (usable && settings_load(draft, &again, &error))
		return true;
	refuse(review, &error);
	return usable && salvage(review, &again, running, draft);
}

static void check_none_is_unbound(struct review *review, const struct user_list *running,
				  const struct user_list *draft)
{
	struct error error;

	for (const struct user_spec *user = running->specs; user < running->specs + running->count;
	     user++) {
		if (users_find(draft, user->name, NULL) ||
		    !secrets_list_user(&review->secrets, user->name))
			continue;
		error_set(
			&error,
			"user '%s' is in a password file, and without its section it could do everything; give it a section, or take it out of that file",
			user->name);
		refuse(review, &error);
	}
}

/* With no configuration file, there may still be passwords and certificates to read again. */
void review_file(struct review *review, const struct settings_source *source,
		 const struct settings *running, struct settings *draft)
{
	bool only_secrets = !source->file && secrets_are_named(running);
	struct error error;

	*review = (struct review){0};
	if (only_secrets || !read_draft(review, source, running, draft)) {
		review->partial = !only_secrets;
		settings_copy(draft, running);
		*draft->notices = '\0';
	}
	check_only_live_changes(review, source->file, running, draft);
	if (!review_file_limit(running, draft, &error))
		refuse(review, &error);
	if (!secrets_read(&review->secrets, draft, &error))
		refuse(review, &error);
	check_none_is_unbound(review, &running->users, &draft->users);
}

void review_free(struct review *review)
{
	buffer_free(&review->refusals);
	secrets_free(&review->secrets);
}
