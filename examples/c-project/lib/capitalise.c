#include <ctype.h>

#include "words.h"

void capitalise(char *text) {
  for (int at_start = 1; *text; text++) {
    if (at_start) *text = (char)toupper((unsigned char)*text);
    at_start = isspace((unsigned char)*text);
  }
}
