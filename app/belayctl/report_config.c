/* The running configuration, and what a reload does to it. */
#include "app/belayctl/reports.h"

void report_config(struct view *view, json_t *result)
{
	view_verbatim(view, field_text(result, "text"), strlen(field_text(result, "text")));
}

json_t *report_fetch_reload(struct session *session, json_t *arguments)
{
	json_t *request = json_pack("{sO*}", "dry_run", json_object_get(arguments, "dry-run"));
	json_t *result = session_ask(session, "reload", request);

	json_decref(request);
	/* The result has the reasons, so the status needs no words. */
	if (json_array_size(json_object_get(result, "refusals")))
		session->status = STATUS_FAILED;
	return result;
}

static const char *value_of(const json_t *change, const char *field)
{
	return *field_text(change, field) ? field_text(change, field) : "unset";
}

static void render_change(struct view *view, const json_t *change)
{
	const char *kind = *field_text(change, "user") ? "user" : "tenant";
	const char *name = field_text(change, kind), *key = field_text(change, "key");
	const char *from = value_of(change, "from"), *to = value_of(change, "to");

	if (!*name)
		view_line(view, STYLE_PLAIN, "  %s: %s -> %s%s", key, from, to,
			  field_is_true(change, "live") ? "" : " (takes a restart)");
	else if (*key)
		view_line(view, STYLE_PLAIN, "  %s %s: %s %s -> %s", kind, name, key, from, to);
	else if (*field_text(change, "to"))
		view_line(view, STYLE_PLAIN, "  %s %s: added, with %s", kind, name, to);
	else
		view_line(view, STYLE_PLAIN, "  %s %s: removed (had %s)", kind, name, from);
}

static void render_sentences(struct view *view, const char *heading, json_t *sentences)
{
	json_t *sentence;
	size_t i;

	if (json_array_size(sentences))
		view_line(view, STYLE_BOLD, "%s", heading);
	json_array_foreach (sentences, i, sentence)
		view_line(view, STYLE_PLAIN, "  %s", json_string_value(sentence) ?: "");
}

static const char *source_of(const json_t *result)
{
	return *field_text(result, "file") ? field_text(result, "file")
					   : "the passwords and certificates";
}

static void render_outcome(struct view *view, json_t *result)
{
	json_t *name;
	size_t i;

	field_set_text(result, "list", "none");
	json_array_foreach (json_object_get(result, "changed"), i, name)
		field_set_text(result, "list", "%s%s%s", i ? field_text(result, "list") : "",
			       i ? ", " : "", json_string_value(name) ?: "");
	view_line(view, STYLE_PLAIN, "Applied %s. Changes: %s.", source_of(result),
		  field_text(result, "list"));
}

void report_reload(struct view *view, json_t *result)
{
	json_t *changes = json_object_get(result, "changes"), *change;
	json_t *refusals = json_object_get(result, "refusals");
	bool dry_run = field_is_true(result, "dry_run");
	size_t i;

	if (!dry_run)
		render_outcome(view, result);
	else if (json_array_size(changes))
		view_line(view, STYLE_BOLD, "Changes:");
	json_array_foreach (changes, i, change)
		render_change(view, change);
	render_sentences(view, "Notices:", json_object_get(result, "notices"));
	render_sentences(view, "Refusals:", refusals);
	if (field_is_true(result, "partial") && *field_text(result, "file"))
		view_line(view, STYLE_PLAIN,
			  "What the file no longer sets is listed once all of it can be read.");
	if (json_array_size(refusals))
		view_line(view, STYLE_ALERT, "A reload would be refused, and change nothing.");
	else if (dry_run)
		view_line(view, STYLE_PLAIN, "A reload of %s would %s.", source_of(result),
			  json_array_size(changes) ? "make these changes" : "change nothing");
}
