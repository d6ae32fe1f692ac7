/* What an order says of an ECU beside its versions: its hardware number, how many downloads it can
 * hold, and whether it answered. */
#pragma once

#include "format/documents/hardware.h"
#include "format/documents/item.h"

typedef struct {
    usf_name ecu;
    usf_hardware hardware;
    int64_t downloads; /* How many verified images it can hold, and activate together; from 1. */
    bool is_silent;    /* It was asked and gave no versions, so the order has its last known. */
} usf_ecu_traits;

typedef USF_LIST(usf_ecu_traits) usf_ecu_traits_list;
USF_DEFINE_OWNED_LIST(usf_ecu_traits_list)

/* An ECU that is not in the list has no known number, and holds one download. */
usf_ecu_traits usf_ecu_traits_find(const usf_ecu_traits_list *list, const usf_name *ecu);

/* Reads an order's `accepts.ecus`, which may be NULL, for the ECUs that `parts` names. Earlier
 * releases ignored that member, so a value of another form counts as absent, and is no error. */
usf_status usf_ecu_traits_from_json(const json_t *object, const usf_items *parts,
                                    usf_ecu_traits_list *out, usf_error *err);
/* Gives NULL if no ECU has anything to declare. */
usf_status usf_ecu_traits_to_json(const usf_ecu_traits_list *list, json_t **out, usf_error *err);

/* A round keeps its order's versions as the array of usf_items_to_json. These two put each ECU's
 * traits into its entries there, and read them back. */
usf_status usf_ecu_traits_attach(const usf_ecu_traits_list *list, json_t *entries, usf_error *err);
usf_status usf_ecu_traits_read_attached(const json_t *entries, usf_ecu_traits_list *out,
                                        usf_error *err);
