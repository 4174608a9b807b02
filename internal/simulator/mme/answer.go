package mme

import (
	"fmt"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

const kasmeSize = 32

// Answer is an AIA, ULA, PUA or NOA. Fields that the message lacks are zero.
type Answer struct {
	*client.Answer
	Features        Features
	ErrorDiagnostic *int32
	Vectors         []Vector
	ULAFlags        *uint32
	Data            *SubscriptionData
	PUAFlags        *uint32
}

// Vector is an E-UTRAN-Vector (7.3.18).
type Vector struct {
	Number      uint32 // 0 if the vector has no Item-Number
	RAND        authvec.RAND
	AUTN        authvec.AUTN
	XRES, KASME authvec.Secret
}

type vectorAVPs struct {
	Number uint32 `avp:"Item-Number"`
	RAND   []byte `avp:"RAND"`
	XRES   []byte `avp:"XRES"`
	AUTN   []byte `avp:"AUTN"`
	KASME  []byte `avp:"KASME"`
}

func decodeAnswer(received *client.Answer) (*Answer, error) {
	var avps struct {
		Features        []client.Features `avp:"Supported-Features"`
		ErrorDiagnostic *int32            `avp:"Error-Diagnostic"`
		ULAFlags        *uint32           `avp:"ULA-Flags"`
		Data            *SubscriptionData `avp:"Subscription-Data"`
		PUAFlags        *uint32           `avp:"PUA-Flags"`
		Info            struct {
			Vectors []vectorAVPs `avp:"E-UTRAN-Vector"`
		} `avp:"Authentication-Info"`
	}
	if err := received.Message.Unmarshal(&avps); err != nil {
		return nil, err
	}
	answer := &Answer{
		Answer:          received,
		Features:        featuresOf(avps.Features),
		ErrorDiagnostic: avps.ErrorDiagnostic,
		ULAFlags:        avps.ULAFlags,
		Data:            avps.Data,
		PUAFlags:        avps.PUAFlags,
	}
	for _, members := range avps.Info.Vectors {
		vector, err := members.vector()
		if err != nil {
			return nil, err
		}
		answer.Vectors = append(answer.Vectors, vector)
	}
	return answer, nil
}

func (v vectorAVPs) vector() (Vector, error) {
	vector := Vector{Number: v.Number, XRES: authvec.NewSecret(v.XRES), KASME: authvec.NewSecret(v.KASME)}
	if len(v.RAND) != len(vector.RAND) || len(v.AUTN) != len(vector.AUTN) || len(v.KASME) != kasmeSize {
		return Vector{}, fmt.Errorf("RAND, AUTN and KASME have %d, %d and %d octets, but must have %d, %d and %d",
			len(v.RAND), len(v.AUTN), len(v.KASME), len(vector.RAND), len(vector.AUTN), kasmeSize)
	}
	vector.RAND = authvec.RAND(v.RAND)
	vector.AUTN = authvec.AUTN(v.AUTN)
	return vector, nil
}

func featuresOf(lists []client.Features) Features {
	var features Features
	for _, list := range lists {
		switch list.ListID {
		case 1:
			features.List1 = list.List
		case 2:
			features.List2 = list.List
		}
	}
	return features
}
