/* belayctl --complete WORD...: what the shell may offer for the last word. */
#pragma once

#include "app/belayctl/session.h"

/* Prints one candidate a line. With none, the shell offers file names. argv[0] is skipped. */
void complete_print(struct session *session, int argc, char **argv);
