<macros>
    <token name="@TOOL_VERSION@">0.2.0</token>
    <token name="@RUN_OPTIONS@">--seed $seed --threads "\${GALAXY_SLOTS:-1}"</token>
    <xml name="requirements">
        <requirements>
            <requirement type="package" version="@TOOL_VERSION@">skerry</requirement>
        </requirements>
        <version_command>skerry --version</version_command>
    </xml>
    <xml name="seed">
        <param argument="--seed" type="integer" value="1" min="0" label="Seed" help="The same seed gives the same result."/>
    </xml>
    <xml name="citations">
        <citations>
            <citation type="bibtex">@misc{skerry, author = {{The skerry developers}}, title = {skerry: true E-values for sequence searches}, note = {Version @TOOL_VERSION@}}</citation>
        </citations>
    </xml>
</macros>
