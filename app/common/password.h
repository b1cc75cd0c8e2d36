/* Takes a password from anywhere but the command line, which other users can read. */
#pragma once

#include "dataplane/error.h"

#define PASSWORD_VARIABLE "BELAY_PASSWORD"

enum {
	PASSWORD_SIZE = 1024
};

/*
 * The first line of `file`, which is - for standard input. Without one it is the variable, or else
 * typed at the terminal, twice if it `is_new`, or else the first line of standard input.
 */
bool password_read(const char *file, bool is_new, char password[PASSWORD_SIZE],
		   struct error *error);
