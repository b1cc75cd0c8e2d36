#include "control/socket/record.h"

#include "control/common/quantity.h"
#include "control/record/recording.h"
#include "control/socket/server.h"

static bool read_config(struct query *query, struct recording_config *config)
{
	struct argument timeout;
	struct error error;
	uint64_t sample = 0;

	*config = (struct recording_config){.reader = query, .timeout_ms = SERVER_PATIENCE_MS};
	if (!query_count(query, "sample", RECORDING_MAX_SAMPLE, &sample) ||
	    !query_switch(query, "plain_keys", &config->plain_keys) ||
	    !query_argument(query, "timeout", &timeout))
		return false;
	if (timeout.text && !quantity_parse_duration(timeout.text, &config->timeout_ms, &error))
		return query_fail(query, QUERY_BAD_REQUEST, "timeout: %s", error.text);
	if (!config->timeout_ms)
		return query_fail(query, QUERY_BAD_REQUEST, "'timeout' must be at least 1ms");
	config->sample = sample;
	return true;
}

bool record_start(struct query *query, struct control *control)
{
	static const enum query_code codes[] = {
		[RECORDING_REFUSED] = QUERY_REFUSED,
		[RECORDING_STALLED] = QUERY_STALLED,
		[RECORDING_NO_MEMORY] = QUERY_BUSY,
	};
	struct recording_config config;

	if (!read_config(query, &config))
		return false;

	enum recording_start outcome = recording_start(control, &config, &query->error);

	return outcome == RECORDING_STARTED || query_fail_as(query, codes[outcome]);
}

static struct recording *find(struct query *query, struct control *control)
{
	struct recording *recording = recording_find(control, query, &query->error);

	if (!recording)
		query_fail_as(query, QUERY_REFUSED);
	return recording;
}

/* Frees the buffer, which holds only ASCII. */
static json_t *take_text(struct buffer *text)
{
	json_t *string = text->failed ? NULL : json_stringn_nocheck(text->data ?: "", text->len);

	buffer_free(text);
	return string;
}

json_t *answer_record_start(struct query *query, struct control *control)
{
	struct recording *recording = find(query, control);
	struct buffer head = {0};

	if (!recording)
		return NULL;

	const struct trace *trace = recording_count(recording);

	trace_put_head(trace, &control->settings, &head);
	return json_pack("{sI sb so}", "sample", wide(trace->sample), "plain_keys",
			 trace->plain_keys, "head", take_text(&head));
}

json_t *answer_record_read(struct query *query, struct control *control)
{
	struct recording *recording = find(query, control);
	struct buffer rows = {0};

	if (!recording)
		return NULL;

	struct recording_batch batch = recording_read(recording, &rows);

	return json_pack("{sf sb so}", "seconds", batch.seconds, "more", batch.more, "rows",
			 take_text(&rows));
}

json_t *answer_record_status(struct query *query, struct control *control)
{
	struct recording *recording = find(query, control);
	struct buffer tail = {0};

	if (!recording)
		return NULL;

	const struct trace *trace = recording_count(recording);

	trace_put_tail(trace, &tail);
	return json_pack("{sI so}", "dropped", wide(trace->dropped), "tail", take_text(&tail));
}

void record_hang_up(const struct query *query, struct control *control)
{
	recording_release(control, query);
}
