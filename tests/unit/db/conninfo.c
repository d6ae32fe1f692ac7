#include "check.h"

#include "base/memory.h"
#include "db/conninfo.h"

static usf_error err;

#define assert_refused(conninfo, text)                                                             \
    assert_fails(usf_conninfo_check(conninfo, &err), USF_MALFORMED, "invalid-config", text)

static int clear_environment(__attribute__((unused)) void **state)
{
    return clearenv();
}

TEST(this_machine_needs_no_tls)
{
    const char *local[] = {"dbname=unisuf",
                           "host=/run/postgresql",
                           "host=@abstract",
                           "host=localhost",
                           "host=127.0.0.1,127.8.9.1,::1",
                           "hostaddr=127.0.0.1",
                           "postgresql://[::1]:5433/unisuf"};
    for (size_t i = 0; i < USF_COUNT(local); i++)
        assert_ok(usf_conninfo_check(local[i], &err));
}

TEST(any_other_host_must_be_verified_in_full)
{
    assert_ok(usf_conninfo_check("host=db-1.example,db-2.example sslmode=verify-full", &err));
    assert_ok(usf_conninfo_check("postgresql://db.example/unisuf?sslmode=verify-full", &err));
    assert_refused("host=db.example", "db.example");
    assert_refused("host=db.example sslmode=require", "db.example");
    assert_refused("host=db.example sslmode=verify-ca", "db.example");
    assert_refused("host=db.example sslmode=verify-full sslmode=prefer", "db.example");
    assert_refused("postgresql://db.example/unisuf", "db.example");
    assert_refused("host=/run/postgresql,db.example", "db.example");
    assert_refused("host=127.0.0.1.example", "127.0.0.1.example");
    assert_refused("host=localhost hostaddr=192.0.2.1", "192.0.2.1");
    assert_refused("host=2001:db8::1", "2001:db8::1");
}

TEST(the_environment_counts_where_the_string_is_silent)
{
    assert_int_equal(setenv("PGHOST", "db.example", true), 0);
    assert_refused("dbname=unisuf", "db.example");
    assert_ok(usf_conninfo_check("host=/run/postgresql", &err));
    assert_int_equal(setenv("PGSSLMODE", "verify-full", true), 0);
    assert_ok(usf_conninfo_check("dbname=unisuf", &err));
    assert_refused("sslmode=''", "db.example");
    assert_refused("service=production", "production");
    assert_ok(usf_conninfo_check("service=production sslmode=verify-full", &err));
}

TEST(a_password_is_refused_and_not_repeated)
{
    const char *careless[] = {"password=opensesame", "sslpassword=opensesame",
                              "postgresql://me:opensesame@localhost/unisuf", "opensesame"};
    for (size_t i = 0; i < USF_COUNT(careless); i++) {
        assert_refused(careless[i], "connection string");
        assert_null(strstr(err.message, "opensesame"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(this_machine_needs_no_tls, clear_environment),
        cmocka_unit_test_setup(any_other_host_must_be_verified_in_full, clear_environment),
        cmocka_unit_test_setup(the_environment_counts_where_the_string_is_silent,
                               clear_environment),
        cmocka_unit_test_setup(a_password_is_refused_and_not_repeated, clear_environment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
