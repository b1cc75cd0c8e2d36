#include "app/common/password.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool take(const char *text, char password[PASSWORD_SIZE], struct error *error)
{
	size_t len = text ? strcspn(text, "\r\n") : 0;

	if (!len)
		return error_set(error, "no password was given: type it, set " PASSWORD_VARIABLE
					", or give --password-file");
	if (len >= PASSWORD_SIZE)
		return error_set(error, "a password has at most %d bytes", PASSWORD_SIZE - 1);
	snprintf(password, PASSWORD_SIZE, "%.*s", (int)len, text);
	return true;
}

static bool read_file(const char *path, char password[PASSWORD_SIZE], struct error *error)
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	char line[PASSWORD_SIZE + 1];

	if (!file)
		return error_set(error, "cannot read the password file: %s", strerror(errno));

	bool ok = take(fgets(line, sizeof(line), file), password, error);

	explicit_bzero(line, sizeof(line));
	if (file != stdin)
		fclose(file);
	return ok;
}

bool password_read(const char *file, bool is_new, char password[PASSWORD_SIZE], struct error *error)
{
	if (!file && getenv(PASSWORD_VARIABLE))
		return take(getenv(PASSWORD_VARIABLE), password, error);
	if (file || !isatty(STDIN_FILENO))
		return read_file(file ?: "-", password, error);
	return take(getpass("Password: "), password, error) &&
	       (!is_new || !strcmp(getpass("The same again: ") ?: "", password) ||
		error_set(error, "the two passwords differ"));
}
