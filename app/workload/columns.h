/* The columns of a trace, or the members of its JSON objects, and what each one means. */
#pragma once

#include "app/workload/clock.h"

enum role {
	ROLE_KEY,
	ROLE_SIZE,
	ROLE_KEY_SIZE,
	ROLE_OP,
	ROLE_COUNT,
	ROLE_TTL,
	ROLE_TIME,
	ROLE_HIT, /* only in formats that a server writes */
	ROLES,
};

enum {
	NO_COLUMN = -1,
	COLUMN_NAME_SIZE = 64,
};

extern const char *const role_names[];

struct columns {
	unsigned count;
	char names[FIELDS_MAX][COLUMN_NAME_SIZE];
	int of[ROLES];
	const struct time_unit *units[ROLES]; /* of the time and the TTL; NULL if not stated */

	/* What --columns says of each role: nothing, a heading, a number from 1, or "none". */
	char choices[ROLES][COLUMN_NAME_SIZE];
};

/* Starts with no columns. `choices` is the value of --columns, or NULL. */
bool columns_init(struct columns *columns, const char *choices, struct error *error);
bool columns_chosen_by_number(const struct columns *columns, enum role role);

/* The column that would have the role if these were the headings. */
int columns_find(const struct columns *columns, const struct fields *headings, enum role role);

/* Whether the heading only hints at a key, as "id" and "user_key" do. */
bool heading_hints_at_key(struct span heading);

/* Gives out the roles. Without `named`, `headings` is a first row, and only numbers count. */
bool columns_assign(struct columns *columns, const struct fields *headings, bool named,
		    bool size_needed, struct error *error);

/* Adds one at the end. It takes a free role that a row can do without. */
void columns_append(struct columns *columns, struct span heading);

/* For a format whose columns are fixed. The list ends with one that has no name. */
struct fixed_column {
	const char *name;
	enum role role; /* ROLES if it is ignored */
};

void columns_fix(struct columns *columns, const struct fixed_column *list);

/* ROLES for one that is ignored. */
enum role columns_role(const struct columns *columns, unsigned column);

static inline struct span columns_heading(const struct columns *columns, unsigned column)
{
	return span_of(columns->names[column]);
}
