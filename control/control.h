/* The control core: the running settings, and all that changes them. It never waits for a shard. */
#pragma once

#include "control/admin.h"
#include "control/config/settings.h"
#include "control/hints.h"
#include "control/review.h"
#include "control/snapshot/dump.h"
#include "control/snapshot/load.h"
#include "control/steering.h"

/* All of these outlive the control core. */
struct control_config {
	struct log *log;
	const struct settings_source *source;
	const struct settings *settings;
	const struct dataplane_config *dataplane_config;
	struct dataplane *dataplane;
};

struct control {
	struct log *log;
	const struct settings_source *source;
	const struct dataplane_config *dataplane_config;
	struct dataplane *dataplane;
	struct loop loop;
	struct steering steering;
	struct watch shards;
	struct timer pulse;
	struct broadcast checkup;
	struct admin_change admin_changes[DATAPLANE_MAX_SHARDS];
	struct hints hints;
	enum phase phase;
	struct dump dump; /* one of each at a time */
	struct load load;
	LIST_HEAD(, recording) recordings; /* newest first */
	uint64_t requests;		   /* as of the last checkup */
	bool idle;			   /* none came between the last two */
	bool port_lost; /* the daemon must end, and fail, so that its service manager restarts it */
	uint64_t started_ns;
	uint64_t unknown_reports;
	uint64_t reload_failures;
	struct secrets secrets;
	struct settings settings;
	struct settings draft;
};

struct control *control_open(const struct control_config *config, struct error *error);

/* Starts the shards, and turns the loop until they have their settings. The caller turns it on. */
void control_start(struct control *control);

/* Ends the dump and the load that may be under way, in the loop's next turns. */
void control_cancel_snapshots(struct control *control);

/* After dataplane_stop. */
void control_close(struct control *control);

/* For control_open: reads the settings' files, and has the shards start with it all. */
bool control_configure(struct control *control, struct error *error);

/* Reads the password files and the certificates again, all or none, and logs the outcome. */
bool control_refresh(struct control *control, struct error *error);

/* A copy of the running settings to edit. control_commit applies all of it or none. */
struct settings *control_draft(struct control *control);
bool control_commit(struct control *control, struct error *error);

/* Names what a change touched: options, "tenants" and "users". */
struct changes {
	const char *names[SETTINGS_MAX_OPTIONS + 2];
	unsigned count;
};

/* Those between the running settings and the draft. */
void control_list_changes(const struct control *control, struct changes *changes);

/* Applies the file and the flags again, and logs the outcome. */
bool control_reload(struct control *control, struct changes *changes, struct error *error);

/* The same, once review_file has filled the draft. */
bool control_finish_reload(struct control *control, struct review *review, struct changes *changes,
			   struct error *error);

void control_report_latency(struct control *control, const char *tenant, uint64_t microseconds,
			    bool blocked);
