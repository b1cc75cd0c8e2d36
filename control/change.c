/* Changes the running settings, whole or not at all. */
#include <sys/stat.h>

#include "control/config/options.h"
#include "control/control.h"

static void list_changes(const struct control *control, struct changes *changes)
{
	changes->count = 0;
	for (const struct option_spec *option = options; option_is_setting(option); option++)
		if (option_differs(option, &control->settings, &control->draft))
			changes->names[changes->count++] = option->name;
	if (!tenants_equal(&control->settings.tenants, &control->draft.tenants))
		changes->names[changes->count++] = "tenants";
}

static void apply(struct control *control, struct changes *changes)
{
	bool tenants_changed = false;
	char text[OPTION_TEXT_SIZE];

	list_changes(control, changes);
	control->settings = control->draft;
	control->log->verbosity = control->settings.verbosity;
	for (unsigned i = 0; i < changes->count; i++) {
		const struct option_spec *option = option_by_name(changes->names[i]);

		if (option)
			log_write(control->log, LOG_NOTICE, "%s is now %s", option->name,
				  *option_format(option, &control->settings, text) ? text
										   : "unset");
		else
			tenants_changed = true;
	}
	steering_configure(&control->steering, &control->settings, tenants_changed);
}

struct settings *control_draft(struct control *control)
{
	control->draft = control->settings;
	return &control->draft;
}

bool control_commit(struct control *control, struct error *error)
{
	struct changes changes;

	if (!settings_validate(&control->draft, NULL, error))
		return false;
	apply(control, &changes);
	return true;
}

static bool check_only_live_changes(const struct control *control, struct error *error)
{
	char before[OPTION_TEXT_SIZE], after[OPTION_TEXT_SIZE];

	for (const struct option_spec *option = options; option_is_setting(option); option++) {
		if (option->live || !option_differs(option, &control->settings, &control->draft))
			continue;
		error_set(error, "changing %s from '%s' to '%s' takes a restart", option->name,
			  option_format(option, &control->settings, before),
			  option_format(option, &control->draft, after));
		return settings_blame(control->source->file,
				      settings_origin(&control->draft, option->name), error);
	}
	return true;
}

static bool load_draft(struct control *control, struct error *error)
{
	struct settings_source source = *control->source;
	struct stat status;

	if (!source.file)
		return error_set(error,
				 "there is nothing to reload: belayd started without --config");
	/* A pipe could block the loop, and a file caught as it is rewritten would undo everything.
	 */
	if (!stat(source.file, &status) && (!S_ISREG(status.st_mode) || !status.st_size))
		return error_set(error, "%s is %s", source.file,
				 S_ISREG(status.st_mode)
					 ? "empty; for the defaults, write [belayd] in it"
					 : "not a regular file");
	source.max_memory = control->settings.max_memory;
	return settings_load(&control->draft, &source, error) &&
	       check_only_live_changes(control, error);
}

bool control_reload(struct control *control, struct changes *changes, struct error *error)
{
	if (!load_draft(control, error)) {
		control->reload_failures++;
		log_write(control->log, LOG_ERR, "reload refused, and nothing changed: %s",
			  error->text);
		return false;
	}
	log_lines(control->log, LOG_NOTICE, control->draft.notices);
	apply(control, changes);
	log_write(control->log, LOG_NOTICE, "reloaded %s: %u changed, %u tenants",
		  control->source->file, changes->count, control->settings.tenants.count);
	return true;
}
