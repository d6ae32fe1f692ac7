/* YAML, with every reader tried on every node. */
#include "config/config.h"
#include "fuzz.h"

typedef USF_LIST(usf_node) node_list;
USF_DEFINE_OWNED_LIST(node_list)

static void read_every_way(usf_node node)
{
    const char *path = NULL;
    int64_t number = 0;
    bool flag = false;
    USF_OWNED(usf_names) names = {0};
    accepted(usf_node_keys(node, "listen port tls", &err));
    accepted(usf_node_path(node, &path, &err));
    accepted(usf_node_int(usf_node_get(node, "port"), 1, 65535, &number, &err));
    accepted(usf_node_bool(node, &flag, &err));
    accepted(usf_node_duration(node, &number, &err));
    accepted(usf_node_names(node, "vcm pda", &names, &err));
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_config) *config = NULL;
    if (!accepted(usf_config_parse("etc/input.yaml", input, &config, &err)))
        return;
    USF_OWNED(node_list) nodes = {0};
    require(accepted(usf_list_push(&nodes, usf_config_root(config), &err)));
    while (nodes.count > 0) {
        usf_node node = nodes.items[--nodes.count];
        read_every_way(node);
        for (size_t i = 0; i < usf_node_count(node); i++) {
            usf_node child = usf_node_at(node, i);
            if (child.index != node.index)
                require(accepted(usf_list_push(&nodes, child, &err)));
        }
    }
}
