"""RRC types (TS 36.331 6.3) that only lie in the way of what an event carries.

Numbers are widths in bits. Extension additions carry their length, so later releases need no change here.
"""

from connectors.protocols.uper import Optional, choice, extensible_enumerated, repeated, sequence

PLMN = sequence(Optional(12), repeated(2, 3, 4))
OTHER_PLMNS = repeated(1, 5, PLMN)

GERAN_RESULTS = repeated(
    1,
    8,
    sequence(
        11 + 6,  # carrierFreq, physCellId
        Optional(sequence(PLMN, 16 + 16, Optional(8))),  # cgi-Info
        sequence(6, extensible=True),  # measResult
    ),
)
CDMA2000_RESULTS = sequence(
    1,  # preRegistrationStatusHRPD
    repeated(1, 8, sequence(9, Optional(choice(47, 128)), sequence(Optional(15), 6, extensible=True))),
)
_CDMA2000_CARRIER = sequence(extensible_enumerated(5), 11)
CDMA2000_RESULTS_BY_CARRIER = repeated(1, 8, sequence(_CDMA2000_CARRIER, CDMA2000_RESULTS))

_INDEXES = repeated(1, 32, 5)

_EUTRA_OBJECT = sequence(
    16 + 3 + 1 + 2,  # carrierFreq, allowedMeasBandwidth, presenceAntennaPort1, neighCellConfig
    Optional(5),  # offsetFreq
    Optional(_INDEXES),  # cellsToRemoveList
    Optional(repeated(1, 32, 5 + 9 + 5)),  # cellsToAddModList
    Optional(_INDEXES),  # excludedCellsToRemoveList
    Optional(repeated(1, 32, sequence(5, sequence(9, Optional(4))))),  # excludedCellsToAddModList
    Optional(9),  # cellForWhichToReportCGI
    extensible=True,
)
_UTRA_OBJECT = sequence(
    14,  # carrierFreq
    Optional(5),  # offsetFreq
    Optional(_INDEXES),  # cellsToRemoveList
    Optional(choice(repeated(1, 32, 5 + 9), repeated(1, 32, 5 + 7))),  # cellsToAddModList
    Optional(choice(9, 7)),  # cellForWhichToReportCGI
    extensible=True,
)
_GERAN_OBJECT = sequence(
    10 + 1,  # startingARFCN, bandIndicator
    choice(repeated(0, 31, 10), 3 + 5, repeated(1, 16, 8)),  # followingARFCNs
    Optional(5),  # offsetFreq
    Optional(8),  # ncc-Permitted
    Optional(6),  # cellForWhichToReportCGI
    extensible=True,
)
_CDMA2000_OBJECT = sequence(
    1,  # cdma2000-Type
    _CDMA2000_CARRIER,
    Optional(4),  # searchWindowSize
    Optional(5),  # offsetFreq
    Optional(_INDEXES),  # cellsToRemoveList
    Optional(repeated(1, 32, 5 + 9)),  # cellsToAddModList
    Optional(9),  # cellForWhichToReportCGI
    extensible=True,
)
MEAS_OBJECT = choice(_EUTRA_OBJECT, _UTRA_OBJECT, _GERAN_OBJECT, _CDMA2000_OBJECT, extensible=True)

#: RSRP or RSRQ; for UTRA, RSCP or Ec/No.
_THRESHOLD = choice(7, 6)
_OTHER_RAT_THRESHOLD = choice(_THRESHOLD, 6, 6)
_A_EVENTS = choice(
    _THRESHOLD, _THRESHOLD, 6 + 1, _THRESHOLD, sequence(_THRESHOLD, _THRESHOLD), extensible=True
)
_B_EVENTS = choice(_OTHER_RAT_THRESHOLD, sequence(_THRESHOLD, _OTHER_RAT_THRESHOLD), extensible=True)
_HYSTERESIS_AND_TIME = 5 + 4
_CELLS_INTERVAL_AND_AMOUNT = 3 + 4 + 3
_REPORT_CONFIG = choice(
    sequence(
        choice(sequence(_A_EVENTS, _HYSTERESIS_AND_TIME), 1),  # triggerType
        1 + 1,  # triggerQuantity, reportQuantity
        _CELLS_INTERVAL_AND_AMOUNT,
        extensible=True,
    ),
    sequence(
        choice(sequence(_B_EVENTS, _HYSTERESIS_AND_TIME), 2), _CELLS_INTERVAL_AND_AMOUNT, extensible=True
    ),
)

_FILTER = Optional(extensible_enumerated(4))
_QUANTITY_CONFIG = sequence(
    Optional(sequence(_FILTER, _FILTER)),  # EUTRA
    Optional(sequence(1, _FILTER)),  # UTRA
    Optional(sequence(_FILTER)),  # GERAN
    Optional(1),  # CDMA2000
    extensible=True,
)

REPORT_CONFIGS = repeated(1, 32, sequence(5, _REPORT_CONFIG))
#: The optional fields of MeasConfig that follow its lists.
MEAS_CONFIG_TAIL = (
    _QUANTITY_CONFIG,
    choice(0, choice(6, 7, extensible=True)),  # measGapConfig
    7,  # s-Measure
    sequence(1, Optional(8), Optional(repeated(1, 2, 8))),  # preRegistrationInfoHRPD
    choice(0, 3 + 3 + 4 + 4 + 2 + 2),  # speedStatePars
)

CARRIER_BANDWIDTHS = sequence(4, Optional(4))
REGISTERED_MME = sequence(Optional(PLMN), 16 + 8)
