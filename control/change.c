/* Changes the running settings, whole or not at all. */
#include "control/access/table.h"
#include "control/control.h"
#include "control/difference.h"

void control_list_changes(const struct control *control, struct changes *changes)
{
	changes->count = 0;
	for (const struct option_spec *option = options; option_is_setting(option); option++)
		if (option_differs(option, &control->settings, &control->draft))
			changes->names[changes->count++] = option->name;
	if (!tenants_equal(&control->settings.tenants, &control->draft.tenants))
		changes->names[changes->count++] = "tenants";
	if (!users_equal(&control->settings.users, &control->draft.users))
		changes->names[changes->count++] = "users";
}

static void log_change(void *log, const struct difference *change)
{
	const char *kind = change->user ? "user" : "tenant", *name = change->user ?: change->tenant;

	if (change->option)
		log_write(log, LOG_NOTICE, "%s is now %s (was %s)", change->key,
			  *change->to ? change->to : "unset",
			  *change->from ? change->from : "unset");
	else if (change->key)
		log_write(log, LOG_NOTICE, "changed %s %s: %s is now %s (was %s)", kind, name,
			  change->key, change->to, change->from);
	else if (change->to)
		log_write(log, LOG_NOTICE, "added %s %s: %s", kind, name, change->to);
	else
		log_write(log, LOG_NOTICE, "removed %s %s (had %s)", kind, name, change->from);
}

/* The log's rate limit is for what clients can cause. It must not cut a reload's record short. */
static void log_reloaded_change(void *context, const struct difference *change)
{
	struct log *log = context;

	log->budgets[LOG_NOTICE].written = 0;
	log_change(log, change);
}

/* A section's name that is mistyped would leave a password file's user free to do everything. */
static void warn_of_unused_users(struct control *control)
{
	const struct user_list *users = &control->settings.users;

	for (const struct user_spec *user = users->specs; user < users->specs + users->count;
	     user++)
		if (!*user->password && !*user->certificate && !*user->udp &&
		    !secrets_list_user(&control->secrets, user->name))
			log_write(
				control->log, LOG_WARNING,
				"nobody can be user %s: it has no password, certificate or subnet, and is in no password file",
				user->name);
}

/* The keys of a prefix that goes would pass to another tenant, and so to its users. */
static bool flush_lost_prefixes(struct control *control)
{
	const struct tenant_list *old = &control->settings.tenants;
	struct steering *steering = &control->steering;
	bool any = false;

	for (const struct tenant_spec *spec = old->specs; spec < old->specs + old->count; spec++) {
		const struct tenant_spec *kept =
			tenants_find(&control->draft.tenants, spec->name, NULL);

		if (kept && !strcmp(kept->prefix, spec->prefix))
			continue;
		log_write(control->log, LOG_NOTICE,
			  "flushing tenant %s, so that no other's users get its items", spec->name);
		fleet_plan_flush(&steering->fleet,
				 planner_tenant_slot(steering->planner, spec->name));
		any = true;
	}
	return any;
}

/* Applies the draft, with new secrets if `fresh` has them. Those are taken over on success. */
static bool apply(struct control *control, struct secrets *fresh, difference_fn *log_one,
		  struct error *error)
{
	const struct settings *old = &control->settings, *draft = &control->draft;
	struct steering *steering = &control->steering;
	struct steering_change change = {.tenants = !steering->directives.tenants ||
						    !tenants_equal(&old->tenants, &draft->tenants)};

	change.users = change.tenants || fresh || !users_equal(&old->users, &draft->users);
	if (change.users && table_is_needed(draft) &&
	    !(change.access =
		      table_create(draft, fresh ?: &control->secrets, steering->directives.access)))
		return error_set(error, "out of memory");
	if (fresh) {
		secrets_free(&control->secrets);
		control->secrets = *fresh;
		*fresh = (struct secrets){0};
	}
	differences_visit(old, draft, log_one, control->log);
	change.flushes = change.tenants && draft->users.count && flush_lost_prefixes(control);
	/* The misses from before such a change would call for what has just been done. */
	if (steering->directives.tenants &&
	    (change.tenants || old->memory != draft->memory || old->allocator != draft->allocator ||
	     old->automove != draft->automove))
		fleet_restart_history(&steering->fleet);
	settings_copy(&control->settings, draft);
	control->log->verbosity = control->settings.verbosity;
	if (change.users)
		warn_of_unused_users(control);
	steering_configure(steering, &control->settings, change);
	return true;
}

struct settings *control_draft(struct control *control)
{
	settings_copy(&control->draft, &control->settings);
	return &control->draft;
}

bool control_configure(struct control *control, struct error *error)
{
	struct secrets fresh = {0};
	bool ok = secrets_read(&fresh, control_draft(control), error) &&
		  apply(control, &fresh, log_change, error);

	secrets_free(&fresh);
	return ok;
}

bool control_refresh(struct control *control, struct error *error)
{
	if (!control_configure(control, error)) {
		control->reload_failures++;
		log_write(control->log, LOG_ERR,
			  "the old passwords and certificates stay in force: %s", error->text);
		return false;
	}
	if (secrets_are_named(&control->settings))
		log_write(control->log, LOG_NOTICE, "read the passwords and certificates again");
	return true;
}

bool control_commit(struct control *control, struct error *error)
{
	return settings_validate(&control->draft, NULL, error) &&
	       review_file_limit(&control->settings, &control->draft, error) &&
	       apply(control, NULL, log_change, error);
}

static bool refuse_reload(struct control *control, const struct review *review, struct error *error)
{
	const char *first = review_next(review, NULL) ?: "out of memory";

	control->reload_failures++;
	for (const char *text = NULL; (text = review_next(review, text));)
		log_write(control->log, LOG_ERR, "reload refused, and nothing changed: %s", text);
	if (review->count == 1)
		return error_set(error, "%s", first);
	return error_set(error, "%s (and %u more, which 'belayctl reload --dry-run' lists)", first,
			 review->count - 1);
}

bool control_finish_reload(struct control *control, struct review *review, struct changes *changes,
			   struct error *error)
{
	if (review->count)
		return refuse_reload(control, review, error);
	log_lines(control->log, LOG_NOTICE, control->draft.notices);
	control_list_changes(control, changes);
	if (!apply(control, secrets_are_named(&control->draft) ? &review->secrets : NULL,
		   log_reloaded_change, error))
		return false;
	log_write(control->log, LOG_NOTICE, "reloaded %s: %u changed, %u tenants",
		  control->source->file ?: "the passwords and certificates", changes->count,
		  control->settings.tenants.count);
	return true;
}

bool control_reload(struct control *control, struct changes *changes, struct error *error)
{
	struct review review;

	review_file(&review, control->source, &control->settings, &control->draft);

	bool ok = control_finish_reload(control, &review, changes, error);

	review_free(&review);
	return ok;
}
