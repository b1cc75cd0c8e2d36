/* The users as the operator has defined them: how each is known, and which tenants it may use. */
#pragma once

#include "control/config/tenants.h"
#include "dataplane/address.h"

#define USER_ALL_TENANTS "*"

enum {
	USERS_MAX = 1024,
	USERS_MAX_SUBNETS = 256, /* in all, since each datagram's source is compared with each */
	USER_NAME_SIZE = 64,
	USER_HASH_SIZE = 128,
	USER_FIELD_SIZE = 512,
};

/* A field that is not set is empty. The lists have commas between their words. */
struct user_spec {
	char name[USER_NAME_SIZE];
	char password[USER_HASH_SIZE]; /* its hash */
	char certificate[USER_FIELD_SIZE];
	char udp[USER_FIELD_SIZE];
	char read[USER_FIELD_SIZE];
	char write[USER_FIELD_SIZE];
	unsigned line; /* where the configuration file defines it, or 0 */
};

/* Only the first `count` are ever touched, so the rest take no memory. */
struct user_list {
	unsigned count;
	struct user_spec specs[USERS_MAX];
};

/* The names that user_set_field takes, ended by NULL. */
extern const char *const user_fields[];

bool user_init(struct user_spec *spec, const char *name, struct error *error);

/* An empty text, or none, unsets it. No error quotes what was given for a password. */
bool user_set_field(struct user_spec *spec, const char *field, const char *text,
		    struct error *error);
const char *user_field(const struct user_spec *spec, const char *field);

/* Copies the next word of a list, and moves past it. Returns false at the end. */
bool user_next_word(const char **list, char word[USER_FIELD_SIZE]);

/* Returns NULL and suggests the nearest name when there is no such user. `error` may be NULL. */
const struct user_spec *users_find(const struct user_list *list, const char *name,
				   struct error *error);

/* Adds the user, or replaces the one of its name. The list is unchanged on failure. */
bool users_put(struct user_list *list, const struct user_spec *spec, struct error *error);
void users_remove(struct user_list *list, const struct user_spec *spec);

/* Whether the tenants that it names exist. */
bool user_check_tenants(const struct user_spec *spec, const struct tenant_list *tenants,
			struct error *error);

bool users_equal(const struct user_list *a, const struct user_list *b);
