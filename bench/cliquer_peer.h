// Cliquer's headers compile only as C.
#pragma once

/// The size of a bit matrix's maximum clique, or 0 if Cliquer was stopped. `seconds` comes in as the time that it may
/// take, and leaves as the time that it took.
int run_cliquer(const unsigned* bits, int vertices, int row_words, double* seconds);
