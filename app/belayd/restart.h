/* Keeps the cache across a restart: loads the memory file at the start, and saves it at the end. */
#pragma once

#include "app/belayd/memory_file.h"
#include "control/control.h"

struct restart {
	struct memory_file file;
	struct control *control;
	enum memory_file_state state;
	struct error outcome; /* of the load, as a line for the log */
	int level;

	struct timer progress;
	const struct snapshot_stream *stream;
	const char *verb;
	uint64_t bytes; /* at the last look */
	unsigned looks;
};

/* As the daemon's user. The caller has set the file's path, and no descriptor. */
bool restart_open(struct restart *restart, struct control *control, struct error *error);

/* While the shards are paused. False, with the outcome as its error, if the daemon must not serve.
 */
bool restart_load(struct restart *restart);

/* Ends the service, and saves. Nothing else may change the cache from now on. */
bool restart_save(struct restart *restart);
