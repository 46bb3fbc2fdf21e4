"""The reference: what was sent, recovered from the recording alone.

    envelope, tones                                         the phasors of each carrier
    cycles → chains → due (hum, pattern, edges, timing)     what is due
    foreign                                                 whose it is
    distances (anchors) → ends → came (faults) → doubts     what came
    stretches (circuits)                                    written down

`reference` slides the window, and `reading` runs the steps on it. They are written in plain loops,
which compile many times faster than array expressions.
"""
