/* A constant as text, for the LIMIT of a page. PostgreSQL takes a LIMIT that is a parameter for a
 * tenth of the rows, and may then plan to read and sort a whole table for each page. */
#pragma once

#define USF_SQL_NUMBER(constant) USF_SQL_DIGITS(constant)
#define USF_SQL_DIGITS(digits) #digits
