package importer

import "github.com/quintet-hss/quintet/internal/ims"

const (
	osmoSubscriber dumpTable = "osmo_subscriber" // staged under its id
	osmoAuC        dumpTable = "auc_3g"          // staged under its subscriber_id
)

var (
	osmoSubscriberColumns = map[string]field{"id": "key", "imsi": "imsi", "msisdn": "msisdn"}
	osmoAuCLayout         = []string{"subscriber_id", "algo_id_3g", "k", "op", "opc", "sqn", "ind_bitlen"}
	osmoAuCColumns        = map[string]field{
		"subscriber_id": "key", "algo_id_3g": "algo_id_3g",
		"k": "k", "op": "op", "opc": "opc", "sqn": "sqn", "ind_bitlen": "ind_bits",
	}
	// osmoAlgorithms are those of libosmocore's osmo_auth_algo that AKA can use.
	osmoAlgorithms = map[string]ims.AlgorithmName{"4": ims.XOR, "5": ims.Milenage, "7": ims.TUAK}
)

func (r *reading) joinOsmoHLR() error {
	err := r.eachPage(osmoSubscriber, func(keys []string, subscribers staged) error {
		cards, err := r.take(osmoAuC, keys)
		if err != nil {
			return err
		}
		for _, key := range keys {
			subscriber := r.only(subscribers[key])
			card := r.only(cards[key])
			if card == nil || !card.has("k") {
				r.skip(subscriber.Place, "IMSI %.15s has no 3G key, which IMS needs", subscriber.Values["imsi"])
				continue
			}
			rec := card.with(subscriber, "imsi", "msisdn")
			if err := r.addRecord(rec, fromOsmoHLR); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.skipRest(osmoAuC, "these keys belong to no subscriber")
}

func fromOsmoHLR(rec *record) error {
	v := rec.Values
	algorithm := osmoAlgorithms[v["algo_id_3g"]]
	v["algorithm"] = string(algorithm)
	switch {
	case algorithm == "":
		return rec.fault("algo_id_3g", "must be 4 (XOR), 5 (Milenage) or 7 (TUAK)")
	case algorithm == ims.XOR:
		v["op"] = ""
		v["opc"] = ""
	case rec.has("op"): // Given both, OsmoHLR uses OP.
		v["opc"] = ""
	}
	return nil
}
