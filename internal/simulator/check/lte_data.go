package check

import (
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

// usable says what a successful ULA lacks of that which an MME needs for an attach (TS 29.272 5.2.1.1.3).
func usable(ula *mme.Answer) error {
	data := ula.Data
	switch {
	case ula.ULAFlags == nil:
		return errors.New("it has no ULA-Flags")
	case data == nil:
		return errors.New("it has no Subscription-Data")
	case data.AMBR == nil:
		return errors.New("it has no AMBR for the phone")
	case data.Profile == nil:
		return errors.New("it has no APN")
	}
	hasDefault := false
	for _, apn := range data.Profile.APNs {
		if apn.QoS == nil {
			return fmt.Errorf("the APN %s has no QoS", apn.Name)
		}
		hasDefault = hasDefault || apn.ContextID == data.Profile.DefaultContextID
	}
	if !hasDefault {
		return fmt.Errorf("no APN has the default Context-Identifier, %d", data.Profile.DefaultContextID)
	}
	return nil
}

func carriesIMS(apn mme.APN) bool { return strings.EqualFold(apn.Name, "ims") || apn.Name == "*" }

// describeLimits sums up what the data says of the subscriber, apart from the APNs.
func describeLimits(data *mme.SubscriptionData) string {
	var parts []string
	if len(data.MSISDN) > 0 {
		parts = append(parts, "number +"+data.MSISDN.String())
	}
	if data.AMBR != nil {
		parts = append(parts, describeAMBR(data.AMBR)+" in all")
	}
	if data.Status != nil && *data.Status != 0 {
		parts = append(parts, "barred by the operator")
	}
	if data.AccessRestrictions != nil && *data.AccessRestrictions != 0 {
		names := ims.AccessRestrictions(*data.AccessRestrictions).Names()
		parts = append(parts, "no access by "+strings.Join(names, " or "))
	}
	if parts == nil {
		return "subscription data"
	}
	return strings.Join(parts, ", ")
}

func describeAMBR(ambr *mme.AMBR) string {
	uplink, downlink := ambr.Rates()
	return fmt.Sprintf("%s up and %s down", ims.BitRate(uplink), ims.BitRate(downlink))
}

func (a *attach) tellAPNs(profile *mme.APNProfile) {
	if profile == nil {
		return
	}
	for _, apn := range profile.APNs {
		name := apn.Name
		if apn.ContextID == profile.DefaultContextID {
			name += " (the default)"
		}
		a.say("APN", "%s: %s", name, describeAPN(apn))
	}
}

func describeAPN(apn mme.APN) string {
	var parts []string
	if t := apn.PDNType; t != nil && *t >= 0 && int(*t) < len(ims.PDNTypes) {
		parts = append(parts, string(ims.PDNTypes[*t]))
	}
	if apn.QoS != nil {
		parts = append(parts, fmt.Sprintf("QCI %d, priority %d", apn.QoS.QCI, apn.QoS.ARP.Priority))
	}
	if apn.AMBR != nil {
		parts = append(parts, describeAMBR(apn.AMBR))
	}
	for _, address := range apn.Addresses {
		parts = append(parts, "static address "+address.String())
	}
	return strings.Join(parts, ", ")
}
