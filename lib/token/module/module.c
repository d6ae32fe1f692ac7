#include "token/module/module.h"

#include "base/time.h"
#include "token/module/mutexes.h"
#include "token/module/results.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>

static pthread_mutex_t registry_mutex = PTHREAD_MUTEX_INITIALIZER;
static usf_module *registry;

/* The library stays mapped for good: modules register exit handlers, and start threads. */
static usf_status load(const char *path, CK_FUNCTION_LIST **out, usf_error *err)
{
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    if (!library)
        return usf_fail(err, USF_MALFORMED, "module-not-loaded",
                        "cannot load the PKCS#11 module: %s", dlerror());
    CK_C_GetFunctionList get_functions = (CK_C_GetFunctionList)dlsym(library, "C_GetFunctionList");
    bool usable = get_functions && get_functions(out) == CKR_OK && *out;
    dlclose(library);
    if (!usable)
        return usf_fail(err, USF_MALFORMED, "module-not-loaded", "%s is not a PKCS#11 module",
                        path);
    return USF_OK;
}

static void module_free(usf_module *module)
{
    free(module->path);
    free(module->parameters);
    free(module);
}

static usf_status enlist(CK_FUNCTION_LIST *call, const char *path, const char *parameters,
                         usf_error *err)
{
    usf_module *module = NULL;
    USF_TRY(usf_new(&module, 1, err));
    *module = (usf_module){.call = call,
                           .path = strdup(path),
                           .parameters = strdup(parameters),
                           .mutex = PTHREAD_MUTEX_INITIALIZER,
                           .changed = PTHREAD_COND_INITIALIZER,
                           .generation = 1,
                           .next = registry};
    if (!module->path || !module->parameters) {
        module_free(module);
        return usf_fail_memory(err);
    }
    registry = module;
    return USF_OK;
}

usf_status usf_module_acquire(const char *path, const char *parameters, usf_module **out,
                              usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&registry_mutex);
    parameters = parameters ? parameters : "";
    CK_FUNCTION_LIST *call = NULL;
    USF_TRY(load(path, &call, err));
    usf_module *module = registry;
    while (module && module->call != call)
        module = module->next;
    if (!module) {
        USF_TRY(enlist(call, path, parameters, err));
        module = registry;
    } else if (strcmp(module->parameters, parameters) != 0) {
        return usf_fail(err, USF_MALFORMED, "module-in-use",
                        "%s is already loaded with other module_parameters", path);
    }
    module->users++;
    *out = module;
    return USF_OK;
}

void usf_module_release(usf_module *module)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&registry_mutex);
    if (--module->users > 0)
        return;
    usf_module **link = &registry;
    while (*link != module)
        link = &(*link)->next;
    *link = module->next;
    if (module->libp11)
        module->free_libp11(module->libp11);
    else if (module->initialised && !module->borrowed)
        module->call->C_Finalize(NULL);
    module_free(module);
}

usf_status usf_module_begin_exclusive(usf_module *module, int64_t deadline_ms, usf_error *err)
{
    bool in_time = true;
    while (in_time && module->exclusive_since_ms)
        in_time = usf_wait_until(&module->changed, &module->mutex, deadline_ms);
    if (in_time) {
        module->exclusive_since_ms = usf_clock_ms();
        while (in_time && module->lent)
            in_time = usf_wait_until(&module->changed, &module->mutex, deadline_ms);
        if (in_time)
            return USF_OK;
        usf_module_end_exclusive(module);
    }
    return usf_fail(err, USF_UNAVAILABLE, "token-busy", "the token's sessions did not come back");
}

void usf_module_end_exclusive(usf_module *module)
{
    module->exclusive_since_ms = 0;
    pthread_cond_broadcast(&module->changed);
}

usf_status usf_module_restart(usf_module *module, usf_error *err)
{
    bool first = module->generation++ == 1;
    if (module->initialised)
        module->call->C_Finalize(NULL);
    module->destroyed_objects = 0;

    CK_C_INITIALIZE_ARGS arguments = usf_module_locking();
    if (*module->parameters)
        arguments.pReserved = module->parameters;
    CK_RV result = module->call->C_Initialize(&arguments);
    module->borrowed |= first && result == CKR_CRYPTOKI_ALREADY_INITIALIZED;
    module->initialised = result == CKR_OK || result == CKR_CRYPTOKI_ALREADY_INITIALIZED;
    if (module->initialised)
        return USF_OK;
    usf_error_set(err, USF_UNAVAILABLE, "token-not-found", "%s does not start: C_Initialize: %s",
                  module->path, usf_result_name(result).text);
    return usf_hint(err, "check the module's own configuration (for SoftHSM, SOFTHSM2_CONF)");
}

/* The lock is on the module's own file, which is the one file that all its users can open. Any of
 * them could hold it for ever, so the wait is bounded. */
usf_fd usf_module_lock_host(const usf_module *module, int64_t timeout_ms)
{
    usf_fd fd = open(module->path, O_RDONLY | O_CLOEXEC);
    int64_t deadline_ms = usf_clock_ms() + timeout_ms;
    while (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK &&
           usf_clock_ms() < deadline_ms)
        usf_sleep_ms(2);
    return fd;
}
