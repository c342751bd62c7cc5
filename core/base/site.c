#include "core/base/site.h"

site_id site_number(struct sites *sites, const char *text, uintptr_t pc) {
    ATOMIC(site_id) *chain = &sites->chains[(pc ^ pc / SITE_CHAINS) % SITE_CHAINS];
    site_id first = LOAD(*chain, acquire); /* pairs with the CAS below */
    uint32_t fresh = 0;
    do {
        for (site_id id = first; id; id = site_at(sites, id)->next)
            if (site_at(sites, id)->pc == pc && site_at(sites, id)->text == text) return id;
        if (!fresh && slab_used(&sites->slab) < UINT16_MAX)
            fresh = slab_take(&sites->slab, sizeof(struct site));
        if (!fresh || fresh > UINT16_MAX) return 0;
        *site_at(sites, fresh) = (struct site){text, pc, first};
    } while (!CAS(*chain, first, (site_id)fresh));
    return (site_id)fresh;
}
