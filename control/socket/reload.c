#include "control/socket/reload.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "control/difference.h"
#include "control/socket/answers.h"

static void add_change(void *list, const struct difference *change)
{
	*(json_t **)list =
		answer_append(*(json_t **)list,
			      json_pack("{ss? ss* ss? so so sb}", "tenant", change->tenant, "user",
					change->user, "key", change->key, "from",
					answer_text(change->from), "to", answer_text(change->to),
					"live", !change->option || change->option->live));
}

static json_t *list_notices(const char *text)
{
	json_t *list = json_array();

	for (size_t len; *text; text += len + (text[len] == '\n')) {
		char line[SETTINGS_TEXT_SIZE];

		len = strcspn(text, "\n");
		snprintf(line, sizeof(line), "%.*s", (int)len, text);
		list = answer_append(list, answer_text(line));
	}
	return list;
}

static json_t *describe_draft(const struct control *control, const struct review *review)
{
	json_t *names = json_array(), *details = json_array(), *refusals = json_array();
	struct changes changes;

	control_list_changes(control, &changes);
	for (unsigned i = 0; i < changes.count; i++)
		names = answer_append(names, json_string(changes.names[i]));
	differences_visit(&control->settings, &control->draft, add_change, &details);
	for (const char *text = NULL; (text = review_next(review, text));)
		refusals = answer_append(refusals, answer_text(text));
	return json_pack("{so so so so so sb}", "file", answer_text(control->source->file),
			 "changed", names, "changes", details, "refusals", refusals, "notices",
			 list_notices(control->draft.notices), "partial", review->partial);
}

bool reload_config(struct query *query, struct control *control)
{
	struct changes changes;
	struct review review;
	bool dry_run;

	if (!query_switch(query, "dry_run", &dry_run))
		return false;
	review_file(&review, control->source, &control->settings, &control->draft);
	query->result =
		answer_set(describe_draft(control, &review), "dry_run", json_boolean(dry_run));
	if (!query->result || review.refusals.failed)
		query_fail(query, QUERY_BUSY, "the daemon is out of memory");
	else if (!dry_run && !control_finish_reload(control, &review, &changes, &query->error))
		query_fail_as(query, QUERY_REFUSED);
	review_free(&review);
	return query->code == QUERY_OK;
}

/* The daemon has become its own user by now, and may write only where that user can. */
bool reload_log(struct query *query, struct control *control)
{
	const char *path = control->settings.log_file;

	if (control->log->style != LOG_STYLE_STAMPED)
		return query_fail(query, QUERY_REFUSED, "there is no log file to reopen: %s",
				  *path ? "belayd could not open it when it started"
					: "belayd started without --logfile");

	int fd =
		open(path, O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY | O_NONBLOCK | O_CLOEXEC, 0640);

	if (fd < 0)
		return query_fail(query, QUERY_REFUSED,
				  "cannot open the log file %s: %s; the log stays in the old one",
				  path, strerror(errno));
	dup3(fd, control->log->fd, O_CLOEXEC);
	close(fd);
	log_write(control->log, LOG_NOTICE, "reopened the log");
	query->result = json_pack("{so}", "file", answer_text(path));
	return true;
}
