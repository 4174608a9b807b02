package s6a

import (
	"math"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// apnScope is a value of All-APN-Configurations-Included-Indicator (7.3.33).
type apnScope uint32

const (
	allAPNs      apnScope = 0 // The MME forgets the APNs that are not listed.
	modifiedAPNs apnScope = 1 // The MME keeps them.
)

const (
	serviceGranted = 0 // Subscriber-Status (7.3.29)

	packetAndCircuit = 0 // Network-Access-Mode (7.3.21)
	onlyPacket       = 2
)

// addSubscriptionData writes Subscription-Data (7.3.2). Some MMEs fail on a member that they do not know, so an
// optional one is written only if it was provisioned.
func addSubscriptionData(b *diameter.Builder, data *eps.Data, scope apnScope) {
	profile := data.Profile
	b.Group(subscriptionData, func() {
		b.Uint32(subscriberStatus, serviceGranted)
		tgpp.AddNumber(b, tgpp.MSISDN, data.MSISDN)
		tgpp.AddNumber(b, stnSR, profile.STNSR)
		if !profile.PacketOnly {
			b.Uint32(networkAccessMode, packetAndCircuit)
		} else {
			b.Uint32(networkAccessMode, onlyPacket)
		}
		// An IDR lifts restrictions only by saying that there are none.
		b.Uint32(accessRestrictionData, uint32(data.Restrictions))
		tgpp.AddText(b, apnOIReplacement, profile.APNOIReplacement)
		tgpp.AddText(b, chargingCharacteristics, profile.ChargingCharacteristics)
		addAMBR(b, profile.AMBR)
		b.Group(apnConfigurationProfile, func() {
			b.Uint32(contextIdentifier, profile.APNs[0].ContextID)
			b.Uint32(allAPNsIncludedIndicator, uint32(scope))
			for i := range profile.APNs {
				addAPN(b, data, &profile.APNs[i])
			}
		})
		addUnlessZero(b, rfspID, profile.RFSPIndex)
		addUnlessZero(b, tauTimer, profile.TAUTimer)
	})
}

// addAPN writes an APN-Configuration (7.3.35).
func addAPN(b *diameter.Builder, data *eps.Data, apn *ims.APN) {
	b.Group(apnConfiguration, func() {
		b.Uint32(contextIdentifier, apn.ContextID)
		for _, address := range data.AddressesIn(apn) {
			b.Address(servedPartyIPAddress, address)
		}
		b.Uint32(pdnType, apn.Type.Number())
		b.Text(serviceSelection, string(apn.Name))
		addQoS(b, apn)
		addUnlessZero(b, vplmnDynamicAddressAllowed, oneIf(apn.VisitedPGWAllowed))
		addGatewayOf(b, apn, data.Gateways)
		tgpp.AddText(b, chargingCharacteristics, apn.ChargingCharacteristics)
		addAMBR(b, apn.AMBR)
		if apn.Name == ims.WildcardAPN {
			addWildcardGateways(b, data)
		}
	})
}

func addQoS(b *diameter.Builder, apn *ims.APN) {
	b.Group(epsSubscribedQoSProfile, func() {
		b.Uint32(qosClassIdentifier, uint32(apn.QCI))
		b.Group(allocationRetentionPriority, func() {
			b.Uint32(priorityLevel, uint32(apn.Priority))
			// In both AVPs, 0 means enabled and 1 means disabled (TS 29.212 5.3.46, 5.3.47).
			b.Uint32(preemptionCapability, oneIf(!apn.MayPreempt))
			b.Uint32(preemptionVulnerability, oneIf(apn.NotPreemptable))
		})
	})
}

// addAMBR writes an AMBR (7.3.41). A rate that does not fit in 32 bits is given as the highest that does, and
// again in kbit/s, rounded up, in an extended AVP.
func addAMBR(b *diameter.Builder, rates ims.AMBR) {
	addExtended := func(def *diameter.Def, rate ims.BitRate) {
		if rate > math.MaxUint32 {
			b.Uint32(def, uint32((rate+ims.Kbps-1)/ims.Kbps))
		}
	}
	b.Group(ambr, func() {
		b.Uint32(maxRequestedBandwidthUL, uint32(min(rates.Uplink, math.MaxUint32)))
		b.Uint32(maxRequestedBandwidthDL, uint32(min(rates.Downlink, math.MaxUint32)))
		addExtended(extendedMaxRequestedBWUL, rates.Uplink)
		addExtended(extendedMaxRequestedBWDL, rates.Downlink)
	})
}

func addUnlessZero(b *diameter.Builder, def *diameter.Def, value uint32) {
	if value != 0 {
		b.Uint32(def, value)
	}
}
