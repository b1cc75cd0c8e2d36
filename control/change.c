/* Changes the running settings, whole or not at all. */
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
}

static void log_change(void *log, const struct difference *change)
{
	if (change->option)
		log_write(log, LOG_NOTICE, "%s is now %s (was %s)", change->key,
			  *change->to ? change->to : "unset",
			  *change->from ? change->from : "unset");
	else if (change->key)
		log_write(log, LOG_NOTICE, "changed tenant %s: %s is now %s (was %s)",
			  change->tenant, change->key, change->to, change->from);
	else if (change->to)
		log_write(log, LOG_NOTICE, "added tenant %s: %s", change->tenant, change->to);
	else
		log_write(log, LOG_NOTICE, "removed tenant %s (had %s)", change->tenant,
			  change->from);
}

/* The log's rate limit is for what clients can cause. It must not cut a reload's record short. */
static void log_reloaded_change(void *context, const struct difference *change)
{
	struct log *log = context;

	log->budgets[LOG_NOTICE].written = 0;
	log_change(log, change);
}

static void apply(struct control *control, difference_fn *log_one)
{
	const struct settings *old = &control->settings, *draft = &control->draft;
	bool tenants_changed = !tenants_equal(&old->tenants, &draft->tenants);

	differences_visit(old, draft, log_one, control->log);
	/* The misses from before such a change would call for what has just been done. */
	if (tenants_changed || old->memory != draft->memory || old->allocator != draft->allocator ||
	    old->automove != draft->automove)
		fleet_restart_history(&control->steering.fleet);
	control->settings = control->draft;
	control->log->verbosity = control->settings.verbosity;
	steering_configure(&control->steering, &control->settings, tenants_changed);
}

struct settings *control_draft(struct control *control)
{
	control->draft = control->settings;
	return &control->draft;
}

bool control_commit(struct control *control, struct error *error)
{
	if (!settings_validate(&control->draft, NULL, error) ||
	    !review_file_limit(&control->settings, &control->draft, error))
		return false;
	apply(control, log_change);
	return true;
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

bool control_finish_reload(struct control *control, const struct review *review,
			   struct changes *changes, struct error *error)
{
	if (review->count)
		return refuse_reload(control, review, error);
	log_lines(control->log, LOG_NOTICE, control->draft.notices);
	control_list_changes(control, changes);
	apply(control, log_reloaded_change);
	log_write(control->log, LOG_NOTICE, "reloaded %s: %u changed, %u tenants",
		  control->source->file, changes->count, control->settings.tenants.count);
	return true;
}

bool control_reload(struct control *control, struct changes *changes, struct error *error)
{
	struct review review;

	review_file(&review, control->source, &control->settings, &control->draft);

	bool ok = control_finish_reload(control, &review, changes, error);

	buffer_free(&review.refusals);
	return ok;
}
